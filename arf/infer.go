package arf

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
)

// infer takes the facts that the report left out from the header of the reported message.
func (r *Report) infer(original mimetree.Header) {
	r.original = original
	// The enclosed header is where a report states the id, so it is not listed as inferred.
	r.OriginalMessageID = cmp.Or(messageID(withoutComments(r.OriginalHeader("Message-ID"))), r.OriginalMessageID)

	ip, arrived := r.entryHop()
	if r.ArrivalDate.IsZero() {
		r.ArrivalDate = cmp.Or(arrived, parseDate(r.OriginalHeader("Date")))
		r.inferred("arrival_date", !r.ArrivalDate.IsZero())
	}
	if r.SourceIP == "" {
		r.SourceIP = cmp.Or(r.authenticatedIP(), ip, sourceIP(r.OriginalHeader("X-Originating-IP")))
		r.inferred("source_ip", r.SourceIP != "")
	}
	from := firstAddress(r.OriginalHeader("From"))
	if returnPath := r.OriginalHeader("Return-Path"); r.OriginalMailFrom == "" && !r.nullSender && withoutComments(returnPath) != "<>" {
		_, checked, _ := strings.Cut(r.OriginalHeader("Authentication-Results"), "smtp.mailfrom=")
		checked, _, _ = strings.Cut(strings.ReplaceAll(checked, ";", " "), " ")
		r.OriginalMailFrom = cmp.Or(firstAddress(returnPath), firstAddress(checked), from)
		r.inferred("original_mail_from", r.OriginalMailFrom != "")
	}
	if len(r.OriginalRcptTo) == 0 {
		r.OriginalRcptTo = r.recipients()
		r.inferred("original_rcpt_to", len(r.OriginalRcptTo) > 0)
	}
	if len(r.ReportedDomains) == 0 {
		r.ReportedDomains = domains(from[strings.LastIndexByte(from, '@')+1:])
		r.inferred("reported_domains", len(r.ReportedDomains) > 0)
	}
}

func (r *Report) inferred(key string, found bool) {
	if found {
		r.Inferred = append(r.Inferred, key)
	}
}

// authenticatedIP returns the client address that the receiver checked SPF against
// (RFC 7208 section 9.1).
func (r *Report) authenticatedIP() string {
	checks := strings.ToLower(r.OriginalHeader("Received-SPF") + ";" + r.OriginalHeader("Authentication-Results"))
	for _, label := range []string{"client-ip=", "sender ip is ", " designates ", " not designate "} {
		_, rest, _ := strings.Cut(checks, label)
		if ip := findIP(firstWord(rest)); ip != "" {
			return ip
		}
	}
	return ""
}

// entryHop returns the client and time of the hop by which the message reached its receiver: the
// topmost Received field with a public client. The sender could have forged any below it.
func (r *Report) entryHop() (ip string, at time.Time) {
	for name, value := range r.original.Fields() {
		if !strings.EqualFold(string(name), "received") {
			continue
		}
		received := strings.ToLower(clean(value.String()))
		stamped := dateWithoutComments(received)
		date := parseDate(stamped[strings.LastIndexByte(stamped, ';')+1:])
		client, err := netip.ParseAddr(clientIP(received))
		if err == nil && client.IsGlobalUnicast() && !client.IsPrivate() {
			return client.String(), cmp.Or(date, at)
		}
		if ip == "" && client.IsPrivate() {
			ip = client.String()
		}
		at = cmp.Or(at, date)
	}
	return ip, at
}

// clientIP returns the address in the "from" clause of a lower-case Received value. The one in
// parentheses is the connection's; the name before it is only what the client called itself
// (RFC 5321 section 4.4).
func clientIP(received string) string {
	clause, found := strings.CutPrefix(received, "from ")
	if !found {
		return ""
	}
	clause, _, _ = strings.Cut(clause, " by ")
	greeting, rest, _ := strings.Cut(clause, "(")
	observed := words(rest)
	for i, word := range observed {
		if ip := findIP(word); ip != "" && (i == 0 || observed[i-1] != "helo" && observed[i-1] != "ehlo") {
			return ip
		}
	}
	return findIP(greeting)
}

// recipients prefers what the receiver noted of the envelope to what the sender wrote.
func (r *Report) recipients() []string {
	for _, name := range []string{jmrRecipient, "X-Original-To", "Delivered-To", "X-Apparently-To", "Envelope-To", "To"} {
		if list := slices.DeleteFunc(addresses(r.OriginalHeader(name)), isRedacted); len(list) > 0 {
			return distinct(list)
		}
	}
	return nil
}

// isRedacted reports whether the local part of an address is a placeholder.
func isRedacted(addr string) bool {
	local, _, _ := strings.Cut(strings.ToLower(addr), "@")
	return strings.Contains(local, "redacted") || strings.Contains(local, "undisclosed") ||
		strings.Contains(local, "**") || len(local) > 2 && strings.Trim(local, "x.") == ""
}
