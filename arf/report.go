// Package arf turns a complaint into a record. It reads the Abuse Reporting Format (RFC 5965, its
// 0.1 draft and RFC 6591), Microsoft's JMRP mails, XARF, SpamCop's and Exim's plain reports,
// Shadowserver's CSV, and forwards of reports or of mail that has mailkeep's trace header.
//
// Anyone can write a report: each value is the reporter's claim, and none is verified.
package arf

import (
	"encoding/json"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
)

// A Format is what a report was recognised as.
type Format string

// The formats.
const (
	ARF     Format = "arf"
	JMR     Format = "JMR"
	XARF    Format = "xarf"
	SpamCop Format = "spamcop"
	Exim    Format = "exim"    // a DMARC failure report in plain text
	CSV     Format = "csv"     // one row of a table
	Forward Format = "forward" // of a message with a trace header, which only the send records can confirm
	Batch   Format = "batch"   // a table, or several attached complaints; see Report.Records
	None    Format = "none"    // not a complaint; Report.Reason says why
)

// A Report is one complaint. Its strings are valid UTF-8, and empty when unknown.
type Report struct {
	RecognizedAs Format `json:"recognized_as"`
	// FeedbackType is in lower case, such as "abuse", "auth-failure" or "not-spam". XARF's types
	// become "abuse", "fraud", "virus" or "other".
	FeedbackType     string    `json:"feedback_type"`
	Version          string    `json:"arf_version"`
	UserAgent        string    `json:"user_agent"`
	ArrivalDate      time.Time `json:"arrival_date"` // in UTC; zero, and null in JSON, if unknown
	SourceIP         string    `json:"source_ip"`
	OriginalMailFrom string    `json:"original_mail_from"`
	OriginalRcptTo   []string  `json:"original_rcpt_to"`
	ReportedDomains  []string  `json:"reported_domains"`
	// OriginalMessageID is the Message-ID of the reported message, as written there.
	OriginalMessageID string `json:"original_message_id"`
	// Inferred lists the JSON keys whose values the report did not state outright.
	Inferred []string `json:"inferred"`

	// Details holds the feedback fields as "name: value", with lower-case names, joined by CRLF.
	Details string `json:"-"`
	// Reporter and Subject are the From address and subject of the report itself.
	Reporter string `json:"-"`
	Subject  string `json:"-"`
	// Category is XARF's own category and type, such as "connection/login_attack".
	Category     string   `json:"-"`
	ReportedURIs []string `json:"-"`
	// Reason says why RecognizedAs is None.
	Reason string `json:"reason,omitempty"`
	// Fingerprint is a hex SHA-256 that is the same however the report was delivered or saved.
	Fingerprint string `json:"-"`

	original   mimetree.Header
	nullSender bool     // the report states that MAIL FROM was empty
	passedOn   bool     // it was attached to the mail, and keeps its own Reporter and Subject
	records    []record // of a Batch
	tables     []table  // of a Batch
}

func (r Report) isComplaint() bool { return r.RecognizedAs != None && r.RecognizedAs != "" }

// OriginalHeader returns the first value of a header field of the reported message, unfolded.
func (r Report) OriginalHeader(name string) string { return clean(r.original.Get(name)) }

// MarshalJSON writes an unknown date as null and an empty list as []. A struct that embeds a
// Report inherits this method, and so prints none of its own fields.
func (r Report) MarshalJSON() ([]byte, error) {
	type fields Report
	out := struct {
		fields
		ArrivalDate *time.Time `json:"arrival_date"`
	}{fields: fields(r)}
	if date := r.ArrivalDate.UTC(); !date.IsZero() {
		out.ArrivalDate = &date
	}
	out.fields = fields(r.withLists())
	return json.Marshal(out)
}

func (r Report) withLists() Report {
	for _, list := range []*[]string{&r.OriginalRcptTo, &r.ReportedDomains, &r.Inferred} {
		if *list == nil {
			*list = []string{}
		}
	}
	return r
}

func unreadable(reason string) Report { return Report{RecognizedAs: None, Reason: reason} }
