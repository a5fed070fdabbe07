package arf

import (
	"bytes"
	"html"
	"mime/quotedprintable"
	"reflect"
	"strings"
	"testing"
)

const (
	trace     = "ABCDEFGHIJKLMNOPQRSTUVW234"
	ourHeader = original + "Subject: Your parcel could not be delivered?\nX-Mailkeep-Trace: " + trace + "\n"
	ourMail   = ourHeader + "\nBuy.\n"
	forwarder = "From: Reader <reader@example.net>\nSubject: Fwd: Your parcel could not be delivered?\nIn-Reply-To: <m1@example.com>\n"
	summary   = "From: News [mailto:news@example.com]\nSent: Monday, January 5, 2026 11:00 AM\nTo: Reader\nSubject: Your parcel could not be delivered?\n"
	htmlType  = "Content-Type: text/html\n\n"

	spamCop = "From: 71@reports.spamcop.net\nSubject: [SpamCop (192.0.2.5) id:71]Re: hello\nPrecedence: list\n\n[ SpamCop V5.0.0 ]\n" +
		"Details are behind the link.\n\nEmail from 192.0.2.5 / Mon, 05 Jan 2026 09:00:00 +0000\nhttps://spamcop.example/w3m?i=z71\n\n" +
		"[ Offending message ]\n" + ourMail
	eximNotice = "A message claiming to be from you has failed the published DMARC\npolicy for your domain.\n\n" +
		"  Sender Domain: example.com\n  Sender IP Address: 203.0.113.68\n  Received Date: Mon, 05 Jan 2026 10:00:00 +0100\n" +
		"  SPF Alignment: no\n  DKIM Alignment: no\n  DMARC Results: Reject\n\n------ The headers follow.\n\n" + original
	eximHeader = "From: Mail Delivery System <Mailer-Daemon@example.net>\nAuto-Submitted: auto-replied\nSubject: DMARC Forensic Report\n"
	reportTxt  = "---\nReported-From: fail2ban@example.net\nCategory: abuse\nReport-Type: login-attack\nService: sshd\nVersion: 0.2\n" +
		"User-Agent: Fail2ban v0.9\nDate: Mon, 05 Jan 2026 11:00:00 +0100\nSource-Type: ip-address\nSource: 192.0.2.8\nPort: 22\n" +
		"Note: Local timezone is +0100 (CET)\nJan  5 11:00:00 host sshd[1]: Failed password: root\n"
)

func quoted(prefix, text string) string { return prefix + strings.ReplaceAll(text, "\n", "\n"+prefix) }

func inHTML(text, lineEnd string) string {
	return strings.ReplaceAll(html.EscapeString(text), "\n", lineEnd)
}

func quotedPrintable(text string) string {
	var out bytes.Buffer
	w := quotedprintable.NewWriter(&out)
	_, _ = w.Write([]byte(text)) // a buffer takes everything
	_ = w.Close()
	return out.String()
}

// attach returns a mail with messages attached. Its boundary differs from theirs.
func attach(header, words string, messages ...string) string {
	cut := "cut" + digest(messages...)[:8]
	raw := header + "Content-Type: multipart/mixed; boundary=" + cut + "\n\n--" + cut + "\n\n" + words
	for _, message := range messages {
		raw += "\n--" + cut + "\nContent-Type: message/rfc822\n\n" + message
	}
	return raw + "\n--" + cut + "--\n"
}

func xarfText(document string) string {
	return "From: fail2ban@example.net\nAuto-Submitted: auto-generated\nX-XARF: PLAIN\nContent-Type: multipart/mixed; charset=utf8;\n  boundary=Abuse-1;\n\n" +
		"--Abuse-1\n\nDear Sir/Madam,\n--Abuse-1\nContent-Type: text/plain; charset=utf-8; name=\"report.txt\";\n\n" + document + "\n--Abuse-1--\n"
}

var forwards = map[string]string{
	"attached":                  attach(forwarder, "", ourMail),
	"attached twice":            attach(forwarder, "", attach(forwarder, "", ourMail)),
	"as a file":                 mail(forwarder, "multipart/mixed", prosePart, encodedPart("application/octet-stream; name=spam.eml", ourMail)),
	"headers.txt":               mail(forwarder, "multipart/mixed", prosePart, encodedPart("application/octet-stream; name=headers.txt", utf16(ourHeader))),
	"inline":                    forwarder + "\nSee below.\n\n---------- Forwarded message ----------\n" + ourMail,
	"pasted":                    "From: reader@example.net\nSubject: Your customer\n\n" + ourHeader + "Regards\n",
	"with a grievance":          forwarder + "\nWhy do you send me spam?\n\n" + ourMail,
	"with a request":            attach("From: reader@example.net\nSubject: Spam report\n", "Could you look into it?", ourMail),
	"with a polite request":     attach(forwarder, "Can you please look into this?", ourMail),
	"with an offer":             attach(forwarder, "See below. Let me know if you need more, or if this is the wrong address.", ourMail),
	"with a doubt and a charge": attach(forwarder, "I don't know if this is yours, but it is spam.", ourMail),
	"in lower case":             forwarder + "\n" + strings.Replace(ourMail, trace, strings.ToLower(trace), 1),
	"in a reply":                "From: reader@example.net\nSubject: Re: your ticket\n\nHere is the spam that you asked for.\n\n" + ourMail,
	"behind initials":           forwarder + "\n" + quoted("AE> ", ourMail),
	"behind a hash":             forwarder + "\n" + quoted("# ", ourMail),
	"with a link":               forwarder + "\nSee https://example.net/case?\n\n" + ourMail,
	"under a new subject":       "From: reader@example.net\nSubject: Spam from you\n\nOn Monday, Ann wrote:\n" + quoted("> ", ourMail),
	"prefixed":                  forwarder + "\nBegin forwarded message:\n\n" + quoted("> ", ourMail),
	"prefixed twice":            forwarder + "\n" + quoted(">> ", ourMail),
	"indented":                  forwarder + "\n" + quoted("    ", ourMail),
	"CRLF":                      strings.ReplaceAll(forwarder+"\n"+quoted("> ", ourMail), "\n", "\r\n"),
	"wrapped":                   forwarder + "\n" + strings.NewReplacer("; Mon, 5 Jan 2026 ", "; Mon, 5 Jan 2026\n", "Trace: ", "Trace:\n", "ID: ", "ID:\n").Replace(ourMail),
	"wrapped in a trace":        forwarder + "\n" + quoted("> ", strings.Replace(ourMail, "KLM", "K\nLM", 1)),
	"double-spaced":             forwarder + "\n" + strings.ReplaceAll(strings.ReplaceAll(ourMail, "\n by", " by"), "\n", "\n\n"),
	"run together":              forwarder + htmlType + html.EscapeString(ourMail),
	"bold":                      forwarder + "\n" + strings.NewReplacer("X-Mailkeep-Trace:", "*X-Mailkeep-Trace:*", "From:", "*From:*").Replace(ourMail),
	"Outlook":                   forwarder + "\n-----Original Message-----\n" + summary + "\nBuy.\n\nInternet headers:\n" + ourHeader,
	"quoted-printable":          forwarder + "Content-Transfer-Encoding: quoted-printable\n\n" + quotedPrintable(quoted("> ", ourMail)),
	"HTML":                      forwarder + htmlType + "<style>a?\n</style><blockquote>" + inHTML(ourMail, "<br>\n") + "</blockquote>",
	"HTML, preformatted":        forwarder + htmlType + "<pre>" + html.EscapeString(ourMail) + "</pre>",
	"HTML from Word": forwarder + htmlType + "<p>" +
		strings.Replace(inHTML(ourMail, "<o:p></o:p></p>\n<p class=MsoNormal>"), "X-Mailkeep-Trace: ", "<b>X-Mailkeep-Trace:</b>&nbsp;", 1),
	"HTML table": forwarder + htmlType + "<table><tr><th>" + strings.ReplaceAll(inHTML(ourHeader, "</td></tr>\n<tr><th>"), ": ", ": </th>\n<td>"),
}

func TestForwards(t *testing.T) {
	for name, raw := range forwards {
		t.Run(name, func(t *testing.T) {
			r := Parse([]byte(raw))
			checkJSON(t, r, `{"recognized_as": "forward", "feedback_type": "abuse", "source_ip": "192.0.2.1", "original_message_id": "<m1@example.com>"}`)
			if got := r.OriginalHeader(traceHeader); got != trace || first(r.Inferred) != "feedback_type" || r.Reporter != "reader@example.net" {
				t.Errorf("trace %q, inferred %v, reporter %q", got, r.Inferred, r.Reporter)
			}
		})
	}
}

func TestForwardsOfTheTraceAlone(t *testing.T) {
	const field = "X-Mailkeep-Trace: " + trace
	for _, raw := range []string{
		"From: reader@example.net\n\nI got spam with " + field + ", please act.\n",
		"From: reader@example.net\nSubject: WG: Gewonnen?\n\nVon: Ann\nAn: Bob\nBetreff: Gewonnen?\n" + field + "\n",
	} {
		if r := Parse([]byte(raw)); r.RecognizedAs != Forward || r.OriginalHeader(traceHeader) != trace {
			t.Errorf("%q: got %s (%s) with the trace %q", raw, r.RecognizedAs, r.Reason, r.OriginalHeader(traceHeader))
		}
	}
}

func TestMailThatOnlyQuotes(t *testing.T) {
	const reader = "From: reader@example.net\n"
	bounce := "From: MAILER-DAEMON@example.net\nSubject: Trouble\n\nSorry.\n\n" + ourMail
	nested := ourMail
	for range maxForwards + 1 {
		nested = attach(forwarder, "", nested)
	}
	for name, c := range map[string]struct{ raw, reason string }{
		"a bounce":                   {bounce, "delivery notice"},
		"a bounce by its subject":    {attach("From: postmaster@example.net\nSubject: Undeliverable: hello\n", "", ourMail), "delivery notice"},
		"a bounce by its words":      {"From: postmaster@example.net\n\nYour message could not be delivered.\n\n" + ourMail, "delivery notice"},
		"a bounce by its path":       {"Return-Path: <>\n" + reader + "\n" + ourMail, "delivery notice"},
		"a bounce, attached":         {attach(forwarder, "", bounce), "no trace header"},
		"a bounce, inline":           {forwarder + "\n" + quoted("> ", bounce), "delivery notice"},
		"a bounce of Exim's report":  {eximHeader + "\nThis failed.\n\n" + eximNotice, "delivery notice"},
		"an absence note":            {"Auto-Submitted: auto-replied\n" + reader + "\n" + ourMail, "automatic reply"},
		"a help desk's receipt":      {attach("Auto-Submitted: auto-generated\n"+reader, "We got it.", ourMail), "automatic reply"},
		"a reply":                    {reader + "Subject: Re: hello\n\nThanks.\n\n" + quoted("> ", ourMail), "a reply"},
		"a reply in German":          {attach(reader+"Subject: [EXT] AW: hello\n", "Danke.", ourMail), "a reply"},
		"a reply with a new subject": {reader + "Subject: Lunch\n\nGladly.\n\nOn Monday, Ann wrote:\n" + quoted("> ", ourMail), "a reply"},
		"a reply to SpamCop":         {reader + "Subject: Re: [SpamCop (192.0.2.5) id:71]\n\n" + quoted("> ", spamCop), "a reply"},
		"a question":                 {attach(forwarder, "Is this really from you?", ourMail), "a question"},
		"a question with no mark":    {attach(forwarder, "Hello, could you tell me whether this is legitimate", ourMail), "a question"},
		"a short one with no mark":   {attach(forwarder, "hi, is this from you", ourMail), "a question"},
		"a doubt with no mark":       {attach(forwarder, "I wonder if this message is spam.", ourMail), "a question"},
		"a question and a request":   {attach(forwarder, "Was it you? Could you take a look?", ourMail), "a question"},
		"a read receipt":             {reader + "Subject: Read: hello\n\nYour message was read.\n\n" + ourMail, "automatic reply"},
		"a question below":           {forwarder + "\n" + quoted("> ", ourMail) + "\n\nDid you send this?\n", "a question"},
		"a question in a sentence":   {forwarder + "\nWhat does X-Mailkeep-Trace: " + trace + " mean?\n", "a question"},
		"a doubt":                    {attach(forwarder, "Dear abuse team,\nis this mail spam, or\nis it yours?", ourMail), "a question"},
		"a question as the subject":  {attach(reader+"Subject: Did you send this?\n", "", ourMail), "a question"},
		"a reply that denies it":     {reader + "Subject: Re: hello\n\nThis is not spam.\n\n" + ourMail, "a reply"},
		"a bounce that blames spam":  {"From: postmaster@example.net\n\nThe host said: 550 5.7.1 spam\n\n" + ourMail, "delivery notice"},
		"a question about the field": {reader + "\nI wonder about this line.\n\nX-Mailkeep-Trace: " + trace + "\n", "no feedback part"},
		"our mail itself":            {ourMail, "no feedback part"},
		"no trace header":            {forwarder + "\n" + summary + "\nBuy.\n", "no feedback part"},
		"too deep":                   {nested, "no trace header"},
		"too many":                   {attach(forwarder, "", strings.Split(strings.Repeat(ourMail+"|", maxAttached), "|")...), "more than 100"},
		"too far down":               {forwarder + "\n" + strings.Repeat("la la\n", maxText/6+1) + ourMail, "no feedback part"},
		"X-ARF with no source":       {xarfText(strings.Replace(reportTxt, "192.0.2.8", "nobody", 1)), `Source is "nobody"`},
		"X-ARF with no report":       {xarfText("---\n"), "no report.txt"},
	} {
		if r := Parse([]byte(c.raw)); r.RecognizedAs != None || !strings.Contains(r.Reason, c.reason) {
			t.Errorf("%s: got %s (%q), want none (%q)", name, r.RecognizedAs, r.Reason, c.reason)
		}
	}
}

var plainReports = map[string]struct{ raw, want string }{
	"SpamCop": {spamCop, `{"recognized_as": "spamcop", "feedback_type": "abuse", "source_ip": "192.0.2.5", "user_agent": "SpamCop V5.0.0",
		"arrival_date": "2026-01-05T09:00:00Z", "original_message_id": "<m1@example.com>"}`},
	"SpamCop, forwarded inline": {forwarder + "\n" + quoted("> ", spamCop), `{"recognized_as": "spamcop", "original_message_id": "<m1@example.com>"}`},
	"SpamCop about a site": {
		strings.Replace(spamCop, "Email from 192.0.2.5 /", "Spamvertised web site: http://shop.example/x\nhttp://shop.example/x is 192.0.2.6;", 1),
		`{"source_ip": "192.0.2.6", "reported_domains": ["shop.example"]}`,
	},
	"Exim": {eximHeader + "\n" + eximNotice, `{"recognized_as": "exim", "feedback_type": "auth-failure", "source_ip": "203.0.113.68",
		"reported_domains": ["example.com"], "arrival_date": "2026-01-05T09:00:00Z", "original_message_id": "<m1@example.com>"}`},
	"Exim's fields alone": {reportHeader + "\nSender Domain: example.com\nSender IP Address: 2001:db8::1\n", `{"source_ip": "2001:db8::1"}`},
	"X-ARF": {xarfText(reportTxt), `{"recognized_as": "xarf", "arf_version": "0.2", "feedback_type": "other", "source_ip": "192.0.2.8",
		"arrival_date": "2026-01-05T10:00:00Z", "user_agent": "Fail2ban v0.9"}`},
	"X-ARF, quoted": {xarfText("Category: 'fraud'\nReport-Type: phishing # seen twice\nSource: \"https://bank.example/#in\"\n"),
		`{"feedback_type": "fraud", "reported_domains": ["bank.example"]}`},
	"praise, forwarded inline": {forwarder + "\nFeedback-Type: not-spam\n\n" + ourMail, `{"feedback_type": "not-spam"}`},
	"broken XARF":              {`{"xarf_version": `, `{"recognized_as": "none", "reason": "the JSON is broken: unexpected end of JSON input"}`},
}

func TestPlainReports(t *testing.T) {
	for name, c := range plainReports {
		t.Run(name, func(t *testing.T) { checkJSON(t, Parse([]byte(c.raw)), c.want) })
	}
}

func TestAnAttachedReportIsTheReportItself(t *testing.T) {
	reports := []string{report(sparsePart, originalPart), spamCop, xarfText(reportTxt), eximHeader + "\n" + eximNotice}
	var want []Report
	for _, raw := range reports {
		r := Parse([]byte(raw))
		r.passedOn = true
		if got := Parse([]byte(attach(forwarder, "Is this for you?", raw))); !reflect.DeepEqual(got, r) {
			t.Errorf("got %+v, want %+v", got, r)
		}
		want = append(want, r)
	}
	if got := recordsOf(attach(forwarder, "", reports...)); !reflect.DeepEqual(got, want) {
		t.Errorf("all in one mail: got %+v, want %+v", got, want)
	}
}

func FuzzForward(f *testing.F) {
	for _, raw := range forwards {
		f.Add(strings.TrimPrefix(raw, forwarder))
	}
	f.Fuzz(func(t *testing.T, rest string) { checkRecords(t, forwarder+rest) })
}

func FuzzSpamCop(f *testing.F) {
	header, body, _ := strings.Cut(spamCop, "\n\n")
	f.Add(body)
	f.Fuzz(func(t *testing.T, body string) { checkRecords(t, header+"\n\n"+body) })
}

func FuzzExim(f *testing.F) {
	f.Add(eximNotice)
	f.Fuzz(func(t *testing.T, body string) { checkRecords(t, eximHeader+"\n"+body) })
}

func FuzzXARFText(f *testing.F) {
	f.Add(reportTxt)
	f.Fuzz(func(t *testing.T, document string) { checkRecords(t, xarfText(document)) })
}
