package arf

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
)

// xarf4 is a report of version 4. Older ones are converted to it.
type xarf4 struct {
	Version     text `json:"xarf_version"`
	ID          text `json:"report_id"`
	Timestamp   text
	Reporter    struct{ Org, Contact text }
	Source      text `json:"source_identifier"`
	Category    text
	Class       text // the name of Category in early drafts
	Type        text
	Description text
	URL         text
	Domain      text
	MailFrom    text `json:"smtp_from"`
	RcptTo      text `json:"smtp_to"`
	MessageID   text `json:"message_id"`
	Evidence    []xarfEvidence
}

type xarfEvidence struct {
	ContentType text `json:"content_type"`
	Payload     string
}

// xarf3 holds both layouts of version 3.
type xarf3 struct {
	Version      text
	ReporterInfo struct{ ReporterOrg, ReporterOrgEmail, ReporterContactEmail text }
	Report       struct {
		ReportClass, ReportType, Date, ReporterCaseID, ReporterNotes text

		SourceIP, SourceURL, SMTPMailFromAddress, SMTPRcptToAddress text
		Samples                                                     []xarf3Sample
		Sample                                                      xarf3Sample

		Source         struct{ IP, URL, Host text }
		Attachment     []xarf3Sample
		AdditionalInfo struct{ SMTPFrom, SMTPTo, MessageID, URL text }
	}
}

type xarf3Sample struct {
	ContentType   text
	Payload, Data string
}

func (old xarf3) convert() xarf4 {
	in := old.Report
	x := xarf4{
		Version:     old.Version,
		ID:          in.ReporterCaseID,
		Timestamp:   in.Date,
		Source:      cmp.Or(in.SourceIP, in.Source.IP, in.Source.Host),
		Category:    in.ReportClass,
		Type:        in.ReportType,
		Description: in.ReporterNotes,
		URL:         cmp.Or(in.SourceURL, in.Source.URL, in.AdditionalInfo.URL),
		MailFrom:    cmp.Or(in.SMTPMailFromAddress, in.AdditionalInfo.SMTPFrom),
		RcptTo:      cmp.Or(in.SMTPRcptToAddress, in.AdditionalInfo.SMTPTo),
		MessageID:   in.AdditionalInfo.MessageID,
	}
	x.Reporter.Org = old.ReporterInfo.ReporterOrg
	x.Reporter.Contact = cmp.Or(old.ReporterInfo.ReporterOrgEmail, old.ReporterInfo.ReporterContactEmail)
	for _, s := range append(append(in.Samples, in.Sample), in.Attachment...) {
		x.Evidence = append(x.Evidence, xarfEvidence{s.ContentType, cmp.Or(s.Payload, s.Data)})
	}
	return x
}

// text is a JSON value that should be a string. It also takes a number, or a list of strings.
type text string

func (t *text) UnmarshalJSON(b []byte) error {
	var (
		one  string
		list []string
	)
	switch {
	case json.Unmarshal(b, &one) == nil:
		*t = text(clean(one))
	case json.Unmarshal(b, &list) == nil:
		*t = text(clean(strings.Join(list, ", ")))
	case '0' <= b[0] && b[0] <= '9':
		*t = text(b)
	}
	return nil
}

// bareJSON returns raw as UTF-8, if it starts like a JSON object or a list of them.
func bareJSON(raw []byte) ([]byte, bool) {
	if !bytes.HasPrefix(bytes.TrimLeft(raw, " \t\r\n\x00\ufeff\ufffd["), []byte("{")) { // U+FFFD matches a UTF-16 mark
		return nil, false
	}
	return []byte(mimetree.DecodeText(raw, "")), true
}

// unmarshal passes over values of the wrong type, and decodes the rest.
func unmarshal(document []byte, v any) error {
	err := json.Unmarshal(document, v)
	if _, wrongType := errors.AsType[*json.UnmarshalTypeError](err); err != nil && !wrongType {
		return fmt.Errorf("the JSON is broken: %w", err)
	}
	return nil
}

func holdsSeveral(document []byte) bool {
	var first json.RawMessage
	decoder := json.NewDecoder(bytes.NewReader(document))
	return decoder.Decode(&first) == nil && (first[0] == '[' || bytes.HasPrefix(bytes.TrimSpace(document[decoder.InputOffset():]), []byte("{")))
}

func decodeXARF(document []byte) (xarf4, error) {
	var x xarf4
	if holdsSeveral(document) {
		return x, errors.New("the JSON is a list or a series of documents; hand in each by itself")
	}
	if err := unmarshal(document, &x); err != nil {
		return x, err
	}
	if x.Version == "" {
		var old xarf3
		if err := unmarshal(document, &old); err != nil {
			return x, err
		}
		x = old.convert()
	}
	x.Category = cmp.Or(x.Category, x.Class)
	switch {
	case x.Type == "" && x.Category == "":
		return x, errors.New("the JSON is no XARF report: it has no version, or no category or type")
	case x.Source == "" && x.URL == "" && x.Domain == "":
		return x, errors.New("the XARF report names no source")
	}
	return x, nil
}

// parseXARF reads a JSON document. The header of a message attached beside it, if any, stands in
// for missing evidence.
func parseXARF(document []byte, attached mimetree.Header) Report {
	x, err := decodeXARF(document)
	if err != nil {
		return unreadable(clean(err.Error()))
	}
	r := Report{
		RecognizedAs:      XARF,
		Version:           string(x.Version),
		ArrivalDate:       parseDate(string(x.Timestamp)),
		SourceIP:          findIP(string(x.Source)),
		OriginalMailFrom:  firstAddress(string(x.MailFrom)),
		OriginalRcptTo:    distinct(addresses(string(x.RcptTo))),
		ReportedDomains:   distinct(append(domains(string(x.Source)), domains(string(x.Domain))...)),
		OriginalMessageID: messageID(string(x.MessageID)),
		Reporter:          firstAddress(string(x.Reporter.Contact)),
		Category:          strings.ToLower(strings.Trim(string(x.Category+"/"+x.Type), "/")),
		ReportedURIs:      distinct([]string{string(x.URL)}),
		Fingerprint:       jsonFingerprint(document),
	}
	r.FeedbackType = feedbackType(r.Category)
	r.Details = r.statedFields(
		[2]string{"category", r.Category},
		[2]string{"report-id", string(x.ID)},
		[2]string{"reporter", string(x.Reporter.Org)},
		[2]string{"description", string(x.Description)},
	)
	if len(r.ReportedDomains) == 0 {
		r.ReportedDomains = hostOf(string(x.URL))
		r.inferred("reported_domains", len(r.ReportedDomains) > 0)
	}
	if header := x.reportedHeader(); header != nil {
		attached = header
	}
	r.infer(attached)
	return r
}

// reportedHeader returns the header of the first piece of evidence that is a message.
func (x xarf4) reportedHeader() mimetree.Header {
	for _, e := range x.Evidence {
		// No message is valid base64, since a header has colons: the flag for it is not needed.
		data, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(e.Payload, "=\r\n "))
		if err != nil {
			data = []byte(e.Payload)
		}
		h := headerOf(data)
		if len(h) > 0 && strings.Contains(strings.ToLower(string(e.ContentType)), "rfc822") ||
			h.Get("Received") != "" || h.Get("Message-ID") != "" {
			return h
		}
	}
	return nil
}

// feedbackType maps XARF's category and type to the types of RFC 5965 section 7.3.
func feedbackType(category string) string {
	has := func(words ...string) bool {
		for _, word := range words {
			if strings.Contains(category, word) {
				return true
			}
		}
		return false
	}
	switch {
	case has("phish", "fraud", "scam", "brand"):
		return "fraud"
	case has("malware", "virus", "botnet"):
		return "virus"
	case has("spam", "messaging"):
		return "abuse"
	}
	return "other"
}
