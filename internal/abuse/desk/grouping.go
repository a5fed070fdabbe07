package desk

import (
	"cmp"
	"context"
	"errors"
	"net/netip"

	"github.com/mailkeep/mailkeep/internal/abuse/subscriber"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// addToTicket makes an incident an event on the ticket of its group. answer is the
// resolver's, and is empty if there is none.
func (s *Service) addToTicket(ctx context.Context, db *store.Store, incident Incident, answer subscriber.Result) error {
	return db.Tickets.Change(ctx, func(tx *store.Store) error {
		owner, err := ownerOf(ctx, tx, incident, answer.Subscriber.ID)
		if err != nil {
			return err
		}
		domain, err := tx.Contacts.DomainNamed(ctx, incident.Domain)
		domainOwner, err := orUndefined(domain.Contact, err)
		if err != nil {
			return err
		}
		t := store.Ticket{IP: incident.IP, Domain: incident.Domain, Class: incident.Class, Status: store.TicketOpen, ContactStatus: store.TicketOpen}
		copyContact(t.Contact(store.IPSide), owner)
		t, isDuplicate, err := ticketFor(ctx, tx, t, incident.fingerprint())
		if err != nil || isDuplicate {
			return err
		}

		before := t
		copyContact(t.Contact(store.IPSide), owner)
		copyContact(t.Contact(store.DomainSide), domainOwner)
		s.countEvent(&t, incident)
		t.SubscriberID, t.ContractID = subscriberOf(t), cmp.Or(answer.Contract.ID, t.ContractID)
		if t.ID == 0 {
			err = s.open(ctx, tx, &t)
		} else {
			err = s.save(ctx, tx, &t, before)
		}
		if err != nil {
			return err
		}
		return s.attach(ctx, tx, t, incident, owner, answer)
	})
}

// ownerOf returns the contact of the subscriber, else of the login, else of the
// most specific netblock.
func ownerOf(ctx context.Context, tx *store.Store, incident Incident, subscriber string) (store.Contact, error) {
	for _, reference := range []string{subscriber, incident.Login} {
		if reference != "" && reference != store.Undefined {
			return contactFor(ctx, tx, reference, incident.Login)
		}
	}
	ip, _ := netip.ParseAddr(incident.IP) // no address lies in no netblock
	block, err := tx.Contacts.NetblockAround(ctx, ip)
	return orUndefined(block.Contact, err)
}

// subscriberOf returns the reference of a ticket's owner or, without one, its address.
func subscriberOf(t store.Ticket) string {
	if t.IPContact.Reference == store.Undefined {
		return t.IP
	}
	return t.IPContact.Reference
}

// contactFor makes a contact when it is first needed. With a mail address for
// its reference or its login, it can be notified from the start.
func contactFor(ctx context.Context, tx *store.Store, reference, login string) (store.Contact, error) {
	contact, err := tx.Contacts.ByReference(ctx, reference)
	if !errors.Is(err, store.ErrNotFound) {
		return contact, err
	}
	contact = store.Contact{Reference: reference, Name: reference, Enabled: true, AccountID: store.SystemAccountID}
	for _, address := range []string{login, reference} {
		if input.IsEmail(address) {
			contact.Email, contact.AutoNotify = store.Emails(address), true
		}
	}
	err = tx.Contacts.Save(ctx, &contact)
	return contact, err
}

const undefinedName = "Undefined Contact"

func orUndefined(contact store.Contact, err error) (store.Contact, error) {
	if errors.Is(err, store.ErrNotFound) {
		return store.Contact{Reference: store.Undefined, Name: undefinedName, AccountID: store.SystemAccountID}, nil
	}
	return contact, err
}

func copyContact(side *store.TicketContact, contact store.Contact) {
	if side.Reference != contact.Reference {
		*side = store.TicketContact{}
	}
	side.AccountID, side.Reference, side.Name = contact.AccountID, contact.Reference, contact.Name
	side.Email, side.APIHost, side.AutoNotify = contact.Email, contact.APIHost, contact.AutoNotify && contact.Enabled
}

// ticketFor returns the ticket of fresh's group, or fresh if there is none. A
// group has several after one was reopened, and the newest takes the event.
func ticketFor(ctx context.Context, tx *store.Store, fresh store.Ticket, fingerprint string) (_ store.Ticket, isDuplicate bool, _ error) {
	group, err := tx.Tickets.Like(ctx, fresh)
	if err != nil || len(group) == 0 {
		return fresh, false, err
	}
	for _, t := range group {
		if known, err := tx.Tickets.HasEvent(ctx, t.ID, fingerprint); err != nil || known {
			return t, known, err
		}
	}
	return group[0], false, nil
}

// countEvent changes a ticket as a new event does.
func (s *Service) countEvent(t *store.Ticket, incident Incident) {
	t.EventCount++
	t.Type = escalated(*t, incident.Type)
	if incident.Note != "" {
		t.NoteCount++
	}
	if incident.Observed {
		t.LastNotifyCount = t.EventCount // so that no mail is due, now or in enforce mode
	}
	if t.Status == store.TicketResolved {
		t.Status = store.TicketOpen
	}
	if incident.RemoteAPIToken != "" || t.ID == 0 {
		t.Remote = incident.Remote
	}
	// A reporter's wrong clock must not hold a ticket open for years.
	occurred := model.At(incident.Timestamp)
	if now := model.At(s.Now()); occurred.After(now.Time) {
		occurred = now
	}
	for _, latest := range []*model.Time{&t.LastEventAt, &t.QuietSince} {
		if occurred.After(latest.Time) {
			*latest = occurred
		}
	}
}

// attach stores all that an incident brings to its ticket, and passes it on.
func (s *Service) attach(ctx context.Context, tx *store.Store, t store.Ticket, incident Incident, owner store.Contact, answer subscriber.Result) error {
	e := store.TicketEvent{
		TicketID: t.ID, Fingerprint: incident.fingerprint(), ComplaintID: incident.ComplaintID, Source: incident.Source,
		Timestamp: incident.Timestamp.Unix(), Information: incident.Information, Sender: incident.Sender, Subject: incident.Subject,
	}
	if err := tx.Tickets.AddEvent(ctx, &e); err != nil {
		return err
	}
	if incident.Note != "" {
		// It is automatic, so it waits for the next automatic mail.
		note := store.Note{TicketID: t.ID, Submitter: submitter, Text: incident.Note, Hidden: incident.Observed, CreatedAt: t.UpdatedAt}
		if err := tx.Tickets.AddNote(ctx, &note); err != nil {
			return err
		}
	}
	if err := tx.Tickets.KeepResolverData(ctx, t.ID, store.Subscriber, answer.Subscriber.ID, answer.Subscriber.Data); err != nil {
		return err
	}
	if err := tx.Tickets.KeepResolverData(ctx, t.ID, store.Contract, answer.Contract.ID, answer.Contract.Data); err != nil {
		return err
	}
	if incident.Observed {
		return nil
	}
	return s.delegate(ctx, tx, t, owner, Call{Purpose: PassIncident, TicketID: t.ID, EventID: e.ID, Type: incident.Type})
}
