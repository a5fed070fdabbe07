package desk

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/abuse/contacts"
	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

const maxNoteLength = 10_000

// NoteInput describes a note.
type NoteInput struct {
	TicketID  input.Field[int64]  `field:"ticket_id"`
	Submitter input.Field[string] `field:"submitter"`
	Text      input.Field[string] `field:"text"`
	Hidden    input.Field[bool]   `field:"hidden"`
	Viewed    input.Field[bool]   `field:"viewed"`
}

// Notes lists the notes of all tickets, oldest first.
func (s *Service) Notes(ctx context.Context, q input.Search, page store.Page) (store.Listing[store.Note], error) {
	return s.DB.Tickets.Notes(ctx, q.Text(), page)
}

// Note returns one note.
func (s *Service) Note(ctx context.Context, id int64) (store.Note, error) {
	return s.DB.Tickets.Note(ctx, id)
}

// CreateNote adds a note to a ticket. Unless it is hidden, the contacts are mailed.
func (s *Service) CreateNote(ctx context.Context, actor access.Actor, in NoteInput) (note store.Note, err error) {
	if err := actor.MayWrite(); err != nil {
		return note, err
	}
	problems, draft := &input.Problems{}, store.Note{Hidden: in.Hidden.Value, Viewed: in.Viewed.Value}
	if err := contacts.RequireRow(ctx, problems, "ticket_id", in.TicketID, &draft.TicketID, s.DB.Tickets.Get); err != nil {
		return note, err
	}
	problems.RequiredLine("submitter", in.Submitter, 255, &draft.Submitter)
	input.Require(problems, "text", in.Text, true)
	problems.Text("text", in.Text, maxNoteLength, &draft.Text)
	if err := problems.Err(); err != nil {
		return note, err
	}
	_, err = s.change(ctx, actor, draft.TicketID, func(tx *store.Store, t *store.Ticket) (_ access.Change, err error) {
		if note, err = s.addNote(ctx, tx, t, draft); err == nil && !note.Hidden {
			err = s.notify(ctx, tx, t, store.Sides(), false)
		}
		return access.Change{Action: "note", Details: map[string]int64{"note_id": note.ID}}, err
	})
	return note, err
}

// addNote stores a note and counts it on t, for the caller to save.
func (s *Service) addNote(ctx context.Context, tx *store.Store, t *store.Ticket, note store.Note) (store.Note, error) {
	note.TicketID, note.CreatedAt = t.ID, model.At(s.Now())
	t.NoteCount++
	err := tx.Tickets.AddNote(ctx, &note)
	return note, err
}
