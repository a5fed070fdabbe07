package maillog

import (
	"net/netip"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// A session is one connection to smtpd. The line of a rejected recipient may name no
// login, so it waits for a message of the same connection that does.
type session struct {
	client   netip.Addr
	sender   model.Sender
	rejected []*Event
	seen     time.Time
}

// smtpd takes a line of the SMTP server. id is empty unless the line has one.
func (t *tracker) smtpd(l line, id, text string) {
	switch {
	case strings.HasPrefix(l.text, "connect from "):
		delete(t.sessions, place{l.host, l.pid})
	case strings.HasPrefix(l.text, "disconnect from "):
		if s := t.sessions[place{l.host, l.pid}]; s != nil && !strings.Contains(l.text, " auth=") {
			t.blame(s, t.senderOf("", s.client))
		}
		delete(t.sessions, place{l.host, l.pid})
	case strings.HasPrefix(text, "client="):
		client := clientIn(text)
		sender := t.senderOf(attribute(text, ", sasl_username="), client)
		if strings.Contains(text, ", orig_queue_id=") { // a content filter hands back what was counted already
			sender = model.Sender{}
		}
		t.submit(l, id, sender, client)
		t.blame(t.session(l, client), sender)
	case strings.HasPrefix(text, "reject: RCPT from "):
		t.reject(l, text)
	}
}

// reject reads "reject: RCPT from host[192.0.2.1]: 550 5.1.1 <bob@example.com>: Recipient address rejected: …".
func (t *tracker) reject(l line, text string) {
	const mostWaiting = 1000
	_, reply, _ := strings.Cut(text, ": ")
	_, reply, _ = strings.Cut(reply, ": ")
	_, reply = cutField(reply)
	status, reply := cutField(reply)
	address, reply := cutAddress(reply)
	if !strings.HasPrefix(reply, ": Recipient address rejected") {
		return
	}
	s := t.session(l, clientIn(text))
	if len(s.rejected) < mostWaiting {
		s.rejected = append(s.rejected, &Event{Kind: Failed, At: l.at, Client: s.client, Recipients: []string{strings.Clone(address)}, Status: t.keep(status)})
	}
	// From Postfix 3.10 on, the login follows the names that the client chose, which end in ">".
	if _, login, named := strings.Cut(reply[strings.LastIndexByte(reply, '>')+1:], " sasl_username="); named {
		login, _, _ = strings.Cut(login, " sasl_sender=")
		s.sender = t.senderOf(login, s.client)
	}
	if s.sender.Value != "" {
		t.blame(s, s.sender)
	}
}

func (t *tracker) session(l line, client netip.Addr) *session {
	s := t.sessions[place{l.host, l.pid}]
	if s == nil || s.client != client {
		s = &session{client: client}
		t.sessions[place{t.keep(l.host), strings.Clone(l.pid)}] = s
	}
	s.seen = l.at
	return s
}

// blame gives a session its sender, and with it the rejections so far.
func (t *tracker) blame(s *session, sender model.Sender) {
	for _, rejection := range s.rejected {
		if rejection.Sender = sender; sender.Value != "" {
			t.failures = append(t.failures, rejection)
		}
	}
	s.sender, s.rejected = sender, nil
}

// senderOf returns zero for a stranger.
func (t *tracker) senderOf(login string, client netip.Addr) model.Sender {
	switch {
	case login != "":
		return model.Sender{Key: model.LoginKey, Value: t.keep(t.site.Login(login).Canonical())}
	case t.site.SendsForUs(client):
		return model.Sender{Key: model.IPKey, Value: t.keep(client.String())}
	}
	return model.Sender{}
}

// clientIn returns the address in the first "host[address]".
func clientIn(text string) netip.Addr {
	_, text, _ = strings.Cut(text, "[")
	text, _, _ = strings.Cut(text, "]")
	ip, _ := netip.ParseAddr(strings.TrimPrefix(text, "IPv6:")) // it may be "unknown"
	return ip.Unmap().WithZone("")
}
