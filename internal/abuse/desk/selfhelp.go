package desk

import (
	"context"
	"crypto/subtle"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// maxNotes is the size of a ticket beyond which a link adds nothing: it needs no sign-in.
const maxNotes = 500

// SelfHelp returns the letter that a link opens, or store.ErrNotFound.
func (s *Service) SelfHelp(ctx context.Context, id int64, token string) (Letter, error) {
	t, side, err := s.checkLink(ctx, id, token)
	if err != nil {
		return Letter{}, err
	}
	return s.LetterFor(ctx, t, side, 100)
}

// checkLink answers quickly, also while the database is down.
func (s *Service) checkLink(ctx context.Context, id int64, token string) (store.Ticket, store.Side, error) {
	if err := s.DB.Ping(ctx); err != nil {
		return store.Ticket{}, "", err
	}
	return ticketOfLink(ctx, s.DB, id, token)
}

func ticketOfLink(ctx context.Context, db *store.Store, id int64, token string) (store.Ticket, store.Side, error) {
	t, err := db.Tickets.Get(ctx, id)
	if err != nil {
		return t, "", err
	}
	for _, side := range store.Sides() {
		if subtle.ConstantTimeCompare([]byte(token), []byte(t.Contact(side).SelfHelpToken)) == 1 {
			return t, side, checkEnabled(ctx, db, t, side)
		}
	}
	return store.Ticket{}, "", store.ErrNotFound
}

// ReplyInput is a contact's answer on the self-help page.
type ReplyInput struct {
	Text   input.Field[string] `field:"text"`
	Status input.Field[string] `field:"changeStatus"`
}

// Reply adds a contact's note, sets their status, or both.
func (s *Service) Reply(ctx context.Context, id int64, token string, in ReplyInput) error {
	// A stranger's guess must not take the lock for which all reports wait.
	if _, _, err := s.checkLink(ctx, id, token); err != nil {
		return err
	}
	return s.DB.Tickets.Change(ctx, func(tx *store.Store) error {
		t, side, err := ticketOfLink(ctx, tx, id, token)
		if err != nil {
			return err
		}
		text, err := in.apply(&t)
		if err != nil {
			return err
		}
		if text != "" {
			if _, err := s.addNote(ctx, tx, &t, store.Note{Submitter: signature(side), Text: text}); err != nil {
				return err
			}
		}
		return s.save(ctx, tx, &t, t)
	})
}

// signature returns the submitter of the notes that one side writes.
func signature(side store.Side) string {
	if side == store.DomainSide {
		return "Domain Contact"
	}
	return "IP Contact"
}

func (in ReplyInput) apply(t *store.Ticket) (text string, _ error) {
	problems := &input.Problems{}
	problems.Text("text", in.Text, maxNoteLength, &text)
	switch status := store.TicketStatus(in.Status.Value); {
	case t.Status == store.TicketClosed:
		problems.Add("ticket", "The ticket is closed, and takes no more replies.")
	case t.NoteCount >= maxNotes && text != "":
		problems.Add("ticket", "The ticket has %d notes, and takes no more replies.", t.NoteCount)
	case status == store.TicketResolved, status == store.TicketIgnored && t.Type == store.InfoType:
		t.ContactStatus = status
	case status != "" && status != store.TicketOpen:
		problems.Add("status", "The status can be set to resolved, or to ignored on a ticket that is only for your information.")
	case text == "":
		problems.Add("reply", "The reply is empty.")
	}
	return text, problems.Err()
}
