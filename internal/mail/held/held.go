// Package held lists, shows, releases and deletes the mail that mailkeep put in
// Postfix's hold queue, and holds what a suspended sender still has in the queue.
//
// The mail stays with Postfix. Only the node beside that Postfix can reach it, through
// its queue-helper, so other nodes and commands ask that node by way of the database.
package held

import (
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/mail/mailtext"
	"github.com/mailkeep/mailkeep/internal/mail/queuehelper"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Service runs the operations.
type Service struct {
	DB   *store.Store
	Site *site.Site
	// Node is the node whose queue Helper reaches. With none, every action goes through the database.
	Node string
	// Helper has no Socket unless queue.socket is set.
	Helper queuehelper.Client
	Now    func() time.Time
	Log    *slog.Logger
}

// Error tells why an action was not carried out. Its text is for the operator.
type Error struct {
	Text string
	// Temporary is set if the same action may work later.
	Temporary bool
}

func (e *Error) Error() string { return e.Text }

// Mail is a record of held mail, as it is shown.
type Mail struct {
	model.Held
	// Commands is set for mail on hold that no queue-helper looks after.
	Commands *Commands `json:"commands"`
}

// Commands are what root runs on the message's node, in the place of mailkeep.
type Commands struct {
	Show    string `json:"show"`
	Release string `json:"release"`
	Delete  string `json:"delete"`
}

func commandsFor(queueID string) *Commands {
	if !queuehelper.IsID(queueID) {
		return nil
	}
	return &Commands{
		Show: "postcat -bhq " + queueID, Release: "postsuper -H " + queueID + " && postqueue -i " + queueID, Delete: "postsuper -d " + queueID + " hold",
	}
}

func (s *Service) shown(h model.Held) Mail {
	looksAfter := h.Arrival != 0 // only a helper tells that
	if h.Node == s.Node {
		looksAfter = s.Helper.Socket != ""
	}
	if h.Status != model.OnHold || looksAfter && h.LastError == "" {
		return Mail{Held: h}
	}
	return Mail{Held: h, Commands: commandsFor(h.QueueID)}
}

// Sender selects the mail of a login, a local program or a client.
type Sender struct {
	Login   input.Field[string]       `field:"login"`
	Program input.Field[input.Scalar] `field:"program"`
	IP      input.Field[string]       `field:"ip"`
}

func (s *Service) filterOf(problems *input.Problems, who Sender) store.HeldFilter {
	filter := store.HeldFilter{Logins: s.Site.Login(who.Login.Value).Spellings, Program: strings.TrimSpace(string(who.Program.Value))}
	if address := strings.TrimSpace(who.IP.Value); address != "" {
		ip, err := netip.ParseAddr(address)
		if filter.IP = ip.Unmap().String(); err != nil {
			problems.Add("ip", "ip must be an IP address, not %.60q", address)
		}
	}
	return filter
}

// Query filters the listing.
type Query struct {
	input.Search
	Sender
	Status  input.Field[model.HeldStatus] `field:"status"`
	QueueID input.Field[string]           `field:"queue_id"`
	Node    input.Field[string]           `field:"node"`
}

// List lists the mail that is on hold, or that has another status, newest first.
func (s *Service) List(ctx context.Context, q Query, page store.Page) (listing store.Listing[Mail], err error) {
	const anyStatus = "all"
	var problems input.Problems
	filter := s.filterOf(&problems, q.Sender)
	filter.Search, filter.QueueID, filter.Node = q.Text(), strings.TrimSpace(q.QueueID.Value), strings.TrimSpace(q.Node.Value)
	switch filter.Status = input.Choice(&problems, "status", q.Status, model.OnHold, model.Released, model.Deleted, model.Gone, anyStatus); filter.Status {
	case "":
		filter.Status = model.OnHold
	case anyStatus:
		filter.Status = ""
	}
	if err := problems.Err(); err != nil {
		return listing, err
	}
	found, err := s.DB.Held.List(ctx, filter, page)
	listing = store.Listing[Mail]{Rows: make([]Mail, len(found.Rows)), Total: found.Total}
	for i, h := range found.Rows {
		listing.Rows[i] = s.shown(h)
	}
	return listing, err
}

// Detail is a record with its message. Content and Text are nil if that was not read.
type Detail struct {
	Mail
	// Content is the raw message, in which JSON replaces bytes that are not UTF-8.
	Content   *string    `json:"content"`
	Truncated model.Flag `json:"truncated"`
	// Text is the body, decoded and without markup.
	Text *string `json:"text"`
}

// Get returns a record, and to an admin its message too. A warning tells why that could not be read.
func (s *Service) Get(ctx context.Context, actor access.Actor, id int64) (Detail, error) {
	h, err := s.DB.Held.Get(ctx, id)
	if err != nil || h.Status != model.OnHold || actor.MayWrite() != nil {
		return Detail{Mail: s.shown(h)}, err
	}
	result := s.route(ctx, h.Node, request{Verb: queuehelper.Show, IDs: []int64{id}, Actor: actor})
	if h, err = s.DB.Held.Get(ctx, id); err != nil { // the look at the queue may have changed it
		return Detail{}, err
	}
	detail := Detail{Mail: s.shown(h)}
	if result.Failure != nil {
		warning.Add(ctx, "The message cannot be read: %v.", result.Failure)
	} else if result.Done > 0 {
		detail.Content, detail.Truncated, detail.Text = new(string(result.Content)), model.Flag(result.Truncated), new(bodyText(result.Content))
	}
	return detail, nil
}

func bodyText(raw []byte) string {
	message, err := mailtext.Read(raw)
	if err != nil {
		return fmt.Sprintf("(The text cannot be decoded: %v.)", err)
	}
	for _, part := range message.Parts {
		if part.Field == mailtext.BodyField && !part.Markup && strings.TrimSpace(part.Text) != "" {
			return part.Text
		}
	}
	return ""
}
