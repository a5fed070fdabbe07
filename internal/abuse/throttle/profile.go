package throttle

import (
	"cmp"
	"context"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/messagelog"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// fewRows is the length of a profile's lists.
const fewRows = 10

// Profile is what an operator looks at before suspending or releasing a sender.
type Profile struct {
	model.Sender
	Throttles []model.Throttle `json:"throttles"` // the strictest first
	Caveats   []string         `json:"caveats"`

	// Messages, Hourly and Networks are of the mail that was taken since a time.
	Since    model.Time          `json:"since"`
	Messages int64               `json:"messages"`
	Hourly   []store.HourOfSends `json:"hourly"`
	Networks []Network           `json:"networks"` // the last used first

	Recent         []model.Message   `json:"recent"`
	Complaints     []store.Complaint `json:"complaints"` // the latest
	ComplaintTotal int64             `json:"complaints_total"`
	Held           []model.Held      `json:"held"` // the latest
	HeldTotal      int64             `json:"held_total"`
}

// Network is one that a sender has written from.
type Network struct {
	Network   string     `json:"network"`
	Addresses int        `json:"addresses"`
	Messages  int64      `json:"messages"`
	First     model.Time `json:"first_at"`
	Last      model.Time `json:"last_at"`
}

// Profile returns the state of a sender, and what it has done since a time.
func (s *Service) Profile(ctx context.Context, sender model.Sender, since time.Time) (p Profile, err error) {
	p = Profile{Sender: sender, Since: model.At(since)}
	mail := s.mailOf(sender)
	if p.Throttles, err = s.of(ctx, sender); err != nil {
		return p, err
	}
	if p.Caveats, err = s.caveats(ctx, sender); err != nil {
		return p, err
	}
	if p.Hourly, err = s.DB.Sends.Hourly(ctx, mail, p.Since); err != nil {
		return p, err
	}
	for _, hour := range p.Hourly {
		p.Messages += hour.Messages
	}
	if p.Networks, err = s.networks(ctx, sender, p.Since); err != nil {
		return p, err
	}
	if p.Recent, err = s.recent(ctx, sender); err != nil {
		return p, err
	}
	complaints, err := s.DB.Complaints.About(ctx, sender.Key, sendlimit.Spellings(s.Site, sender.Key, sender.Value), store.Page{Limit: fewRows})
	if p.Complaints, p.ComplaintTotal = complaints.Rows, complaints.Total; err != nil {
		return p, err
	}
	mail.Status = model.OnHold
	held, err := s.DB.Held.List(ctx, mail, store.Page{Limit: fewRows})
	p.Held, p.HeldTotal = held.Rows, held.Total
	return p, err
}

func (s *Service) networks(ctx context.Context, sender model.Sender, since model.Time) ([]Network, error) {
	if sender.Key == model.ProgramKey { // its address, loopback, says nothing
		return []Network{}, nil
	}
	clients, err := s.DB.Sends.ByClient(ctx, s.mailOf(sender), since)
	networks, places := []Network{}, map[netip.Prefix]int{}
	slices.SortFunc(clients, func(a, b store.SendsFrom) int { return cmp.Or(b.Last.Compare(a.Last.Time), cmp.Compare(a.IP, b.IP)) })
	for _, client := range clients {
		ip, _ := netip.ParseAddr(client.IP)
		if !ip.IsValid() {
			continue
		}
		prefix := model.NetworkOf(ip)
		if _, known := places[prefix]; !known {
			places[prefix], networks = len(networks), append(networks, Network{Network: prefix.String(), First: client.First, Last: client.Last})
		}
		n := &networks[places[prefix]]
		if n.Addresses, n.Messages = n.Addresses+1, n.Messages+client.Messages; client.First.Before(n.First.Time) {
			n.First = client.First
		}
	}
	return networks, err
}

// recent reads the message log, which also has what was refused. Where that has
// nothing, as for a program or with messages.log off, the send records stand in.
func (s *Service) recent(ctx context.Context, sender model.Sender) ([]model.Message, error) {
	recent := []model.Message{}
	if sender.Key != model.ProgramKey && s.Rules.Config.Messages.Log {
		var query messagelog.Query
		if sender.Key == model.LoginKey {
			query.Login = input.Of(sender.Value)
		} else {
			query.IP = input.Of(sender.Value)
		}
		log := messagelog.Service{Messages: s.DB.Messages, Names: messagelog.Names{Site: s.Site}}
		found, err := log.List(ctx, query, store.Page{Limit: 10 * fewRows}) // logins may share a client's address
		if err != nil {
			return nil, err
		}
		for _, m := range found.Rows {
			if len(recent) < fewRows && (sender.Key == model.LoginKey || m.Login == "") {
				recent = append(recent, m)
			}
		}
	}
	if len(recent) > 0 {
		return recent, nil
	}
	return s.recentSends(ctx, sender)
}

func (s *Service) recentSends(ctx context.Context, sender model.Sender) ([]model.Message, error) {
	sends, err := s.DB.Sends.Latest(ctx, s.mailOf(sender), fewRows)
	if err != nil {
		return nil, err
	}
	// Mail that went straight on hold has a send record too, and must not pass for sent.
	held, err := s.DB.Held.List(ctx, s.mailOf(sender), store.Page{Limit: 10 * fewRows})
	recent := []model.Message{}
	for _, send := range sends {
		m := model.Message{
			CreatedAt: send.CreatedAt, QueueID: send.QueueID, IP: send.IP, Login: send.Login, Sender: send.Sender,
			MessageID: send.MessageID, Recipients: send.Recipients,
		}
		if slices.ContainsFunc(held.Rows, func(h model.Held) bool {
			return h.QueueID == send.QueueID && h.Node == send.Node && h.Cause == model.HeldByVerdict
		}) {
			m.Action = model.Quarantine
		}
		recent = append(recent, m)
	}
	return recent, err
}

// Active is an own sender who is throttled, or has sent mail in the last 24 hours.
type Active struct {
	model.Sender
	Messages int64
	Last     model.Time
	Throttle *model.Throttle // the strictest
}

// Active lists the throttled senders, and then the busiest.
func (s *Service) Active(ctx context.Context, q input.Search, page store.Page) (none store.Listing[*Active], err error) {
	totals, err := s.DB.Sends.BySender(ctx, model.At(s.Now().Add(-24*time.Hour)))
	if err != nil {
		return none, err
	}
	throttles, err := s.DB.Rules.Throttles(ctx)
	senders := map[model.Sender]*Active{}
	row := func(sender model.Sender) *Active {
		if sender = sendlimit.Canonical(s.Site, sender); senders[sender] == nil {
			senders[sender] = &Active{Sender: sender}
		}
		return senders[sender]
	}
	for _, total := range totals {
		a := row(model.SenderOf(total.Login, total.Program, total.IP))
		if a.Messages += total.Messages; total.Last.After(a.Last.Time) {
			a.Last = total.Last
		}
	}
	for _, t := range slices.DeleteFunc(throttles, s.hasEnded) {
		if a := row(t.Sender()); a.Throttle == nil || t.Stricter(*a.Throttle) {
			a.Throttle = &t
		}
	}
	search := strings.ToLower(q.Text())
	maps.DeleteFunc(senders, func(sender model.Sender, _ *Active) bool { return !strings.Contains(sender.Value, search) })
	return store.Slice(slices.SortedFunc(maps.Values(senders), byUrgency), page), err
}

func byUrgency(a, b *Active) int {
	if (a.Throttle == nil) != (b.Throttle == nil) {
		if a.Throttle == nil {
			return 1
		}
		return -1
	}
	return cmp.Or(cmp.Compare(b.Messages, a.Messages), cmp.Compare(a.Value, b.Value), cmp.Compare(a.Key, b.Key))
}

// IsSuspended reports whether all the sender's mail is stopped.
func (p Profile) IsSuspended() bool { return len(p.Throttles) > 0 && bool(p.Throttles[0].Suspended) }
