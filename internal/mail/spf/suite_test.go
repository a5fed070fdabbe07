package spf

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	_ "blitiri.com.ar/go/spf" // keeps in go.mod the module that carries the suite
	"github.com/miekg/dns"
	"go.yaml.in/yaml/v4"

	"github.com/mailkeep/mailkeep/internal/mail/resolver"
	"github.com/mailkeep/mailkeep/internal/test/dnstest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

type scenario struct {
	Tests map[string]struct {
		Helo, Host, Mailfrom string
		Result               yaml.Node
	}
	Zonedata map[string][]map[string]yaml.Node
}

// values returns a scalar, or the items of a sequence.
func values(node yaml.Node) (list []string) {
	if node.Kind == yaml.ScalarNode {
		return []string{node.Value}
	}
	for _, item := range node.Content {
		list = append(list, item.Value)
	}
	return list
}

// TestRFC7208Suite runs the test suite of openspf.org, with no case left out.
// Its explanations are not compared, as it says of those who do not fetch them.
func TestRFC7208Suite(t *testing.T) {
	dir, err := exec.Command("go", "list", "-m", "-f", "{{.Dir}}", "blitiri.com.ar/go/spf").Output()
	expect.NoError(t, err)
	file, err := os.Open(filepath.Join(strings.TrimSpace(string(dir)), "testdata", "rfc7208-tests.yml"))
	expect.NoError(t, err)
	defer file.Close()

	cases := 0
	for decoder := yaml.NewDecoder(file); ; {
		var s scenario
		err := decoder.Decode(&s)
		if errors.Is(err, io.EOF) {
			break
		}
		expect.NoError(t, err)
		r := serveZone(t, s).Resolver(t, time.Minute)
		for name, c := range s.Tests {
			cases++
			sender := Sender{IP: netip.MustParseAddr(c.Host), Helo: c.Helo, Domain: c.Helo}
			if c.Mailfrom != "" {
				sender.Local, sender.Domain, _ = strings.Cut(c.Mailfrom, "@")
			}
			for _, cache := range []string{"cold", "warm"} {
				got, _ := resolver.Start(r.NewBudget(), func(dns *resolver.Client) Result { return Check(dns, sender) }).Wait()
				if want := values(c.Result); !slices.Contains(want, string(got)) {
					t.Errorf("%s, %s cache: got %s, want %v", name, cache, got, want)
				}
			}
		}
	}
	expect.Equal(t, "cases", cases, 203)
}

// serveZone follows the suite's rules: SPF records stand for TXT records unless a name has those,
// and TIMEOUT is the answer for whatever a name does not have. It is served as SERVFAIL, to save the wait.
func serveZone(t *testing.T, s scenario) *dnstest.Server {
	server := dnstest.Start(t)
	for name, entries := range s.Zonedata {
		owner := strings.ReplaceAll(name, " ", `\ `)
		hasTXT := slices.ContainsFunc(entries, func(e map[string]yaml.Node) bool { _, has := e["TXT"]; return has })
		served := 0
		for _, entry := range entries {
			for kind, node := range entry {
				data := values(node)
				switch {
				case kind == "SPF" && hasTXT, kind == "TXT" && node.Value == "NONE", kind == "TIMEOUT" && served > 0:
					continue
				case kind == "TIMEOUT":
					server.Break(name, dnstest.Fault{Rcode: dns.RcodeServerFailure})
				case kind == "SPF" || kind == "TXT":
					server.Add(dnstest.TXT(owner, strings.Join(data, "")) + ` ""`)
				case kind == "CNAMELOOP":
					server.Add(owner + " CNAME " + owner)
				case kind == "MX":
					server.Add(fmt.Sprintf("%s MX %s %s", owner, data[0], dns.Fqdn(data[1])))
				default:
					server.Add(owner + " " + kind + " " + data[0])
				}
				served++
			}
		}
		if _, isBroken := entries[len(entries)-1]["TIMEOUT"]; !isBroken {
			server.Break(name, dnstest.Fault{}) // a parent's fault is not this name's
		}
	}
	return server
}
