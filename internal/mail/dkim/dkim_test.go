package dkim

import (
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"fmt"
	"math/big"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/test/dnstest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

const (
	header = "From: Ann <ann@bank.example>\r\nTo:\tbob@example.test  \r\nSubject:Your  statement\r\n \tfor May\r\n\r\n"
	mail   = header + "Dear  Bob, \r\n\r\nall is well.\r\n\r\n"
)

func verify(message, keyRecord string) Outcome {
	m := Read([]byte(message))
	return m.Verify(m.Signatures[0], selectKey([]string{keyRecord}), time.Now())
}

func TestSignaturesOfAnIndependentSignerPass(t *testing.T) {
	server, random := dnstest.Start(t), rand.New(rand.NewPCG(1, 2))
	bodies := []string{"", "\r\n\r\n", "no line end", "x\r\n \t\r\n", strings.Repeat("long  line", 1000) + "\r\n"}
	for range 8 {
		body := ""
		for range 30 {
			body += []string{" ", "\t", "\r\n", "word", "ü", "."}[random.IntN(6)]
		}
		bodies = append(bodies, body+"\r\n")
	}
	var signings []dnstest.Signing
	for _, keyType := range []string{"rsa", "ed25519"} {
		key := server.NewKey(t, "bank.example", keyType)
		for _, form := range []string{"simple/simple", "simple/relaxed", "relaxed/simple", "relaxed/relaxed"} {
			for _, body := range bodies {
				signings = append(signings, dnstest.Signing{Key: key, Form: form, Message: header + body})
			}
		}
	}
	for i, signed := range dnstest.Sign(t, signings...) {
		s := signings[i]
		what := fmt.Sprintf("%s %s %.200q", s.Algorithm, s.Form, s.Message[len(header):])
		expect.Equal(t, what, verify(signed, s.Record), Outcome{Result: Pass})
		expect.Equal(t, what+" saved with LF", verify(strings.ReplaceAll(signed, "\r\n", "\n"), s.Record).Result, Pass)
		expect.Equal(t, what+" with more text", verify(signed+"x\r\n", s.Record).Result, Fail)
		expect.Equal(t, what+" with another subject", verify(strings.Replace(signed, "for May", "for June", 1), s.Record).Result, Fail)
	}
}

func TestWhatDoesNotPass(t *testing.T) {
	key := dnstest.Start(t).NewKey(t, "bank.example", "rsa")
	sha1 := key
	sha1.Algorithm = "rsa-sha1"
	signed := dnstest.Sign(t,
		dnstest.Signing{Key: key, Message: mail}, dnstest.Signing{Key: key, Message: mail, Form: "simple/simple"},
		dnstest.Signing{Key: key, Message: mail, Length: true}, dnstest.Signing{Key: sha1, Message: mail},
		dnstest.Signing{Key: key, Message: mail, Identity: "bob=x@sub.bank.example"},
		dnstest.Signing{Key: key, Message: mail, Headers: []string{"from", "from", "cc"}},
	)
	relaxed, simple, limited, weak, subdomain, sealed := signed[0], signed[1], signed[2], signed[3], signed[4], signed[5]
	edit := func(message, old, replacement string) string { return strings.Replace(message, old, replacement, 1) }
	keyOf := func(bits uint) string {
		der := x509.MarshalPKCS1PublicKey(&rsa.PublicKey{N: new(big.Int).Lsh(big.NewInt(1), bits-1), E: 65537})
		return "p=" + base64.StdEncoding.EncodeToString(der)
	}
	for _, c := range []struct {
		name, message, record string
		want                  Result
		reason                string
	}{
		{"relaxed, refolded", edit(relaxed, "Subject:Your  ", "SUBJECT : Your\r\n "), key.Record, Pass, ""},
		{"simple, with a space more", edit(simple, "Subject:", "Subject: "), key.Record, Fail, "does not match"},
		{"l= over the whole body", limited, key.Record, Pass, ""},
		{"l= with text added", limited + "Pay here.\r\n", key.Record, Policy, "text follows"},
		{"l= with text cut", edit(limited, "all is well.", ""), key.Record, Fail, "body was changed"},
		{"a second From", "From: ceo@bank.example\r\n" + relaxed, key.Record, Policy, "unsigned from"},
		{"a second From, oddly spelled", "fRoM\t: ceo@bank.example\r\n" + relaxed, key.Record, Policy, "unsigned from"},
		{"a second Subject", "Subject: Pay\r\n" + relaxed, key.Record, Policy, "unsigned subject"},
		{"absent headers signed", sealed, key.Record, Pass, ""},
		{"a second From that was signed as absent", "From: ceo@bank.example\r\n" + sealed, key.Record, Fail, "does not match"},
		{"SHA-1", weak, key.Record, PermError, "too weak"},
		{"a short key", relaxed, keyOf(512), PermError, "too weak"},
		{"a huge key", relaxed, keyOf(16384), PermError, "too large"},
		{"a revoked key", relaxed, "v=DKIM1; p=", PermError, "revoked"},
		{"a key of another type", relaxed, "k=ed25519; p=" + strings.Repeat("A", 43), PermError, "another algorithm"},
		{"a key for SHA-1", relaxed, key.Record + "; h=sha1", PermError, "another use"},
		{"a key in testing", relaxed + "x", key.Record + "; t=y", Neutral, "body was changed"},
		{"a subdomain", subdomain, key.Record, Pass, ""},
		{"a subdomain that the key forbids", subdomain, key.Record + "; t=s", PermError, "not for subdomains"},
		{"a foreign identity", edit(subdomain, "sub.bank", "subbank"), key.Record, PermError, "outside the domain"},
		{"expired", edit(relaxed, "v=1;", "v=1; x=1000;"), key.Record, PermError, "expired"},
		{"a repeated tag", edit(relaxed, "v=1;", "v=1; d=other.example;"), key.Record, PermError, "malformed"},
		{"From not signed", edit(relaxed, "h=from", "h=date"), key.Record, PermError, "From header is not signed"},
	} {
		got := verify(c.message, c.record)
		expect.Equal(t, c.name, got.Result, c.want)
		expect.Text(t, got.Reason, c.reason)
	}
}

func FuzzNothingPassesWithoutThePrivateKey(f *testing.F) {
	f.Add("DKIM-Signature: v=1; a=ed25519-sha256; c=relaxed; d=a.example; s=s; h=from:dkim-signature; l=3; bh=AA; b=AA\r\n"+mail, "t=y")
	key := dnstest.Start(f).NewKey(f, "a.example", "ed25519")
	f.Fuzz(func(t *testing.T, message, record string) {
		parseKey(record)
		m := Read([]byte(message))
		for _, s := range m.Signatures {
			m.hashBody(s.body)
			if m.Verify(s, parseKey(key.Record), time.Now()).Result == Pass {
				t.Error("it passed")
			}
		}
	})
}
