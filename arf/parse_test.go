package arf

import (
	"encoding/base64"
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"
	"unicode/utf8"
)

const (
	reportHeader = "From: Loop <fbl@example.net>\nSubject: Complaint\nMessage-ID: <r1@example.net>\n"
	reportType   = "multipart/report; report-type=feedback-report"
	prosePart    = "Content-Type: text/plain\n\nFrom a reader.\n"
	fewFields    = "Feedback-Type: abuse\nUser-Agent: Loop/1\nVersion: 1\n"
	sparsePart   = "Content-Type: message/feedback-report\n\n" + fewFields
	original     = "Return-Path: <bounce@example.com>\n" +
		"Received: from mx (mx [10.0.0.1]) by store.example.net; Mon, 5 Jan 2026 10:00:09 +0000\n" +
		"Received: from [203.0.113.9] (out.example.com [192.0.2.1])\n by mx.example.net; Mon, 5 Jan 2026 11:00:00 +0100\n" +
		"Received: from forged ([198.51.100.1]) by out.example.com; Thu, 1 Jan 2026 00:00:00 +0000\n" +
		"From: news@Example.com\nTo: redacted@example.net\nMessage-ID: <m1@example.com>\nX-Campaign: a=7\n"
	originalPart = "Content-Type: message/rfc822\n\n" + original + "\nBuy.\n"
	xarf4JSON    = `{"xarf_version": "4.2.0", "timestamp": "2026-01-05T11:00:00+01:00", "source_identifier": "192.0.2.1",
		"category": "connection", "type": "login_attack", "reporter": {"contact": "noc@example.net"}, "evidence": 1}`
)

var arrival = time.Date(2026, 1, 5, 10, 0, 0, 0, time.UTC)

func mail(header, contentType string, parts ...string) string {
	return header + "Content-Type: " + contentType + "; boundary=b\n\n--b\n" + strings.Join(parts, "\n--b\n") + "\n--b--\n"
}

func report(parts ...string) string {
	return mail(reportHeader, reportType, append([]string{prosePart}, parts...)...)
}

func encodedPart(contentType, body string) string {
	return "Content-Type: " + contentType + "\nContent-Transfer-Encoding: base64\n\n" + b64(body)
}

func b64(s string) string { return base64.StdEncoding.EncodeToString([]byte(s)) }

// utf16 encodes ASCII as Windows saves it.
func utf16(s string) string { return "\xff\xfe" + strings.Join(strings.Split(s, ""), "\x00") + "\x00" }

func checkJSON(t *testing.T, r Report, want string) {
	t.Helper()
	line, err := json.Marshal(r)
	if err != nil {
		t.Fatal(err)
	}
	var got, wanted map[string]any
	if json.Unmarshal(line, &got) != nil || json.Unmarshal([]byte(want), &wanted) != nil {
		t.Fatalf("bad JSON: %s or %s", line, want)
	}
	for key, value := range wanted {
		if actual, ok := got[key]; !ok || !reflect.DeepEqual(actual, value) {
			t.Errorf("%s = %v, want %v (reason %q)", key, actual, value, r.Reason)
		}
	}
}

func TestStatedFields(t *testing.T) {
	r := Parse([]byte(report("Content-Type: Message/Feedback-Report\n\n\nFEEDBACK-TYPE: Auth-Failure (dmarc)\nFeedback-Type: abuse\n"+
		"version: 0.1\nReceived-Date: 5 Jan 2026\n 05:00 EST\nSource-IP: [IPv6:2001:DB8::1]\nOriginal-Mail-From: <a@example.com>\n"+
		"Original-Rcpt-To: rfc822; b@example.net\nOriginal-Rcpt-To: <c@example.net>, b@example.net\nOriginal-Rcpt-To: redacted@\n"+
		"Reported-Domain: Example.ORG.\nReported-URI: <http://example.org/x>\n", originalPart)))
	checkJSON(t, r, `{"recognized_as": "arf", "feedback_type": "auth-failure", "arf_version": "0.1", "user_agent": "",
		"arrival_date": "2026-01-05T10:00:00Z", "source_ip": "2001:db8::1", "original_mail_from": "a@example.com",
		"original_rcpt_to": ["b@example.net", "c@example.net"], "reported_domains": ["example.org"],
		"original_message_id": "<m1@example.com>", "inferred": []}`)
	if !strings.HasPrefix(r.Details, "feedback-type: Auth-Failure (dmarc)\r\nfeedback-type: abuse\r\nversion: 0.1\r\nreceived-date: 5 Jan 2026 05:00 EST\r\n") ||
		r.Reporter != "fbl@example.net" || r.Subject != "Complaint" || first(r.ReportedURIs) != "http://example.org/x" {
		t.Errorf("got %+v", r)
	}
}

func TestBentReportsGiveOneRecord(t *testing.T) {
	plain := report(sparsePart, originalPart)
	for name, raw := range map[string]string{
		"plain":                      plain,
		"CR":                         strings.ReplaceAll(plain, "\n", "\r"),
		"UTF-16":                     utf16(plain),
		"no closing boundary":        strings.TrimSuffix(plain, "--b--\n"),
		"no report-type":             mail(reportHeader, "multipart/mixed", sparsePart, originalPart),
		"parts swapped":              report(originalPart, sparsePart),
		"encoded parts":              report(encodedPart("message/feedback-report", fewFields), encodedPart("message/rfc822", original)),
		"all labelled as text":       report("\n"+fewFields, "\n"+original),
		"text parts swapped":         report("\n"+original, sparsePart),
		"prose that quotes a sender": report("\nFrom: other@example.org\n", sparsePart, "\n"+original),
		"indented fields":            report("Content-Type: message/feedback-report\n\n  "+strings.ReplaceAll(fewFields, "\n", "\n  "), originalPart),
		"no blank line":              report(strings.Replace(sparsePart, "\n\n", "\n", 1), originalPart),
		"marked as a reply":          "Auto-Submitted: auto-replied\n" + plain,
		"header in quoted-printable": report(sparsePart, "Content-Type: text/rfc822-headers\nContent-Transfer-Encoding: quoted-printable\n\n"+strings.NewReplacer("=", "=3D", "@", "=\n@").Replace(original)),
	} {
		t.Run(name, func(t *testing.T) {
			data := []byte(raw)
			r := Parse(data)
			clear(data)
			checkJSON(t, r, `{"recognized_as": "arf", "feedback_type": "abuse", "user_agent": "Loop/1",
				"arrival_date": "2026-01-05T10:00:00Z", "source_ip": "192.0.2.1", "original_mail_from": "bounce@example.com",
				"original_rcpt_to": [], "reported_domains": ["example.com"], "original_message_id": "<m1@example.com>",
				"inferred": ["arrival_date", "source_ip", "original_mail_from", "reported_domains"]}`)
			if got := r.OriginalHeader("x-campaign"); got != "a=7" || r.Details != "feedback-type: abuse\r\nuser-agent: Loop/1\r\nversion: 1" {
				t.Errorf("campaign %q, details %q", got, r.Details)
			}
		})
	}
}

var formatCases = []struct{ name, raw, want string }{
	{"no third part", report(sparsePart), `{"recognized_as": "arf", "arrival_date": null, "source_ip": "", "inferred": []}`},
	{"null sender", report(sparsePart+"Original-Mail-From: <>\n", originalPart), `{"original_mail_from": ""}`},
	{"redacted source", report(sparsePart+"Source-IP: 192.0.2.***\n", originalPart), `{"source_ip": "192.0.2.1"}`},
	{
		"receiver's notes", report(sparsePart, "Content-Type: message/rfc822\n\nReceived-SPF: pass client-ip=192.0.2.7;\nDelivered-To: u@example.net\n"+original),
		`{"source_ip": "192.0.2.7", "original_rcpt_to": ["u@example.net"]}`,
	},
	{
		"JMRP", mail("From: staff@hotmail.com\nSubject: complaint about message from 192.0.2.5\n", "multipart/mixed",
			"Content-Type: message/rfc822\n\nX-HmXmrOriginalRecipient: <u@example.net>\n"+original),
		`{"recognized_as": "JMR", "feedback_type": "abuse", "source_ip": "192.0.2.5", "original_rcpt_to": ["u@example.net"]}`,
	},
	{"XARF 4", xarf4JSON, `{"recognized_as": "xarf", "feedback_type": "other", "source_ip": "192.0.2.1", "arrival_date": "2026-01-05T10:00:00Z"}`},
	{"XARF labelled as abuse", report(sparsePart, encodedPart("application/json", xarf4JSON)), `{"recognized_as": "xarf", "source_ip": "192.0.2.1"}`},
	{"ARF beside other JSON", report(sparsePart, encodedPart("application/json", "{}")), `{"recognized_as": "arf"}`},
	{
		"XARF 4 about a host", `{"xarf_version": "4.0.0", "category": "content", "type": "phishing", "source_identifier": "Shop.example.com"}`,
		`{"feedback_type": "fraud", "source_ip": "", "reported_domains": ["shop.example.com"], "inferred": []}`,
	},
	{
		"XARF 3 with samples", `{"Version": 3, "Report": {"ReportType": "Spam", "SourceIp": "192.0.2.3", "SmtpRcptToAddress": "u@example.net",
			"Samples": [{"ContentType": "message/rfc822", "Base64Encoded": true, "Payload": "` + b64(original) + `"}]}}`,
		`{"feedback_type": "abuse", "arf_version": "3", "source_ip": "192.0.2.3", "original_rcpt_to": ["u@example.net"], "original_message_id": "<m1@example.com>"}`,
	},
	{
		"XARF 3 with a source", `{"Version": "3.0.0", "Report": {"ReportType": "malware", "Source": {"IP": "192.0.2.4", "URL": "http://a.example/x"}}}`,
		`{"feedback_type": "virus", "source_ip": "192.0.2.4", "reported_domains": ["a.example"], "inferred": ["reported_domains"]}`,
	},
}

func TestFormats(t *testing.T) {
	for _, c := range formatCases {
		t.Run(c.name, func(t *testing.T) { checkJSON(t, Parse([]byte(c.raw)), c.want) })
	}
}

func TestNoComplaint(t *testing.T) {
	enclosed := "Content-Type: message/rfc822\n\n" + strings.NewReplacer("--b", "--c", "boundary=b", "boundary=c").Replace(report(sparsePart, originalPart))
	xarfPart := "Content-Type: message/feedback-report\n\nFeedback-Type: xarf\n"
	for _, c := range []struct{ raw, reason string }{
		{"", "no feedback part"},
		{reportHeader + "\nWhat does this mean?\n" + fewFields, "no feedback part"},
		{mail(reportHeader, "multipart/report", "Content-Type: message/delivery-status\n\nAction: failed\n", enclosed), "delivery notice"},
		{mail("From: MAILER-DAEMON@example.net\n", "multipart/mixed", prosePart, sparsePart), "delivery notice"},
		{mail("Auto-Submitted: auto-replied\n", "multipart/mixed", prosePart, enclosed), "automatic reply"},
		{mail("Auto-Submitted: auto-replied\n", "multipart/mixed", prosePart, sparsePart), "automatic reply"},
		{mail(reportHeader, "multipart/mixed", prosePart, originalPart), "forwarded"},
		{mail("Subject: complaint about message from 192.0.2.5\n", "multipart/mixed", originalPart), "forwarded"},
		{report("Content-Type: message/feedback-report\n\nVersion: 1\n"), "no Feedback-Type"},
		{report(xarfPart, encodedPart("application/json; name=xarf.json", `{"xarf_version": `)), "JSON is broken"},
		{report(xarfPart), "no JSON part"},
		{`{"type": "invoice", "url": "http://example.com/"}`, "no XARF report"},
		{`{"xarf_version": "4.2.0", "type": "spam"}`, "no source"},
		{"[\n" + xarf4JSON + "]", "each by itself"},
		{xarf4JSON + "\n" + xarf4JSON, "each by itself"},
		{strings.Repeat(`{"a":`, 20_000), "JSON is broken"},
	} {
		if r := Parse([]byte(c.raw)); r.RecognizedAs != None || !strings.Contains(r.Reason, c.reason) {
			t.Errorf("got %s (%q), want none (%q) for\n%.500s", r.RecognizedAs, r.Reason, c.reason, c.raw)
		}
	}
}

func TestFingerprint(t *testing.T) {
	plain := report(sparsePart, originalPart)
	noID := strings.Replace(plain, "Message-ID: <r1@example.net>\n", "", 1)
	seen := map[string]int{}
	for group, forms := range [][]string{
		{
			plain,
			strings.ReplaceAll(plain, "\n", "\r\n") + "\r\n",
			"From fbl@example.net Mon Jan  5 10:00:00 2026\nReturn-Path: <>\nDelivered-To: abuse@example.com\nReceived: by mx\n" + plain,
			strings.NewReplacer("Subject: ", "Subject:\n\t", "\nFrom a", "\n>From a").Replace(plain),
		},
		{noID, "Message-Id: <20260105100000.4F2A11C0DE@mx.example.com>\n" + noID, "Message-Id: <4Yt1Zq0Xk7z9sWx@mx.example.com>\n" + noID},
		{strings.Replace(plain, "<r1@", "<r2@", 1)},
		{strings.Replace(plain, "<m1@", "<m2@", 1)},
		{
			xarf4JSON, "\ufeff" + strings.ReplaceAll(xarf4JSON, ", ", ",\r\n"), utf16(xarf4JSON),
			strings.NewReplacer(`{"xarf`, `{"evidence": 1, "xarf`, `, "evidence": 1`, "", "@", `\u0040`).Replace(xarf4JSON),
			report("Content-Type: message/feedback-report\n\nFeedback-Type: xarf\n", encodedPart("application/json", xarf4JSON)),
			mail(reportHeader, "multipart/mixed", prosePart, encodedPart("application/octet-stream; name=xarf.json", xarf4JSON)),
		},
		{strings.Replace(xarf4JSON, "192.0.2.1", "192.0.2.2", 1)},
		{"{broken"},
		{"{broken too"},
	} {
		want := Parse([]byte(forms[0])).Fingerprint
		if other, dup := seen[want]; dup {
			t.Errorf("groups %d and %d share a fingerprint", other, group)
		}
		seen[want] = group
		for i, raw := range forms {
			if Parse([]byte(raw)).Fingerprint != want {
				t.Errorf("group %d: form %d has a fingerprint of its own", group, i)
			}
		}
	}
}

func TestParseDate(t *testing.T) {
	for _, s := range []string{
		"Thu, 5 Jan 2026 10:00:00 -0000 (EST)", "05 jan 26 19:00 JST", "Monday, 05-Jan-2026 02:00:00 PST",
		"5 January 2026 15:30:00 +05:30", "Mon Jan  5 10:00:00 2026", "Mon Jan 5 11:00:00 CET 2026",
		"Jan 5th, 2026 1:00 PM GMT+3", "2026-01-05T10:00:00.123Z", "2026-01-05 05:00:00-0500",
		"2026/01/05 10:00", "05 Jan 2026 10:00:00.0000 (UTC) FILETIME=[0:0]", "1767607200", "1767607200000",
		"Mon Jan 5 11:00:00 2026 +0100", "Mon Jan 5 05:00:00 2026 EST", "5 Jan 2026 11.00.00 +0100", "20260105T100000Z", "20260105100000",
		"05.01.2026 11:00 CET",
	} {
		if got := parseDate(s); !got.Equal(arrival) {
			t.Errorf("%q: got %v", s, got)
		}
	}
	for _, s := range []string{"1/25/2026 10:00 AM", "25/01/2026 10:00"} {
		if got := parseDate(s); !got.Equal(arrival.AddDate(0, 0, 20)) {
			t.Errorf("%q: got %v", s, got)
		}
	}
	for _, s := range []string{"", "01/05/2026 10:00", "yesterday", "10:00", "31 Feb 2026 10:00", "5 Jan 2026 25:00", "0001-01-01T00:00:00Z"} {
		if got := parseDate(s); !got.IsZero() {
			t.Errorf("%q: got %v, want none", s, got)
		}
	}
}

// TestCorpusHoldsNoComplaint reads the SpamAssassin public corpus, if CORPUS_DIR names it.
func TestCorpusHoldsNoComplaint(t *testing.T) {
	dir := os.Getenv("CORPUS_DIR")
	if dir == "" {
		t.Skip("CORPUS_DIR is not set")
	}
	names, err := filepath.Glob(filepath.Join(dir, "*", "*.txt"))
	if err != nil || len(names) == 0 {
		t.Fatalf("no messages in %s: %v", dir, err)
	}
	for _, name := range names {
		raw, err := os.ReadFile(name)
		if err != nil {
			t.Fatal(err)
		}
		if r := Parse(raw); r.RecognizedAs != None {
			t.Errorf("%s is read as %s", name, r.RecognizedAs)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range formatCases {
		f.Add([]byte(c.raw))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		r := Parse(raw)
		if _, err := json.Marshal(r); err != nil {
			t.Error(err)
		}
		if none := r.RecognizedAs == None; none != (r.Reason != "") || none != (r.FeedbackType == "") || len(r.Fingerprint) != 64 {
			t.Errorf("inconsistent: %+v", r)
		}
		values := []string{r.FeedbackType, r.Version, r.UserAgent, r.OriginalMailFrom, r.OriginalMessageID, r.Reporter, r.Subject, r.Category, r.Reason}
		for _, s := range append(append(values, r.OriginalRcptTo...), r.ReportedDomains...) {
			if !utf8.ValidString(s) || strings.ContainsAny(s, "\r\n\x00") {
				t.Errorf("%q is not one line of text", s)
			}
		}
	})
}
