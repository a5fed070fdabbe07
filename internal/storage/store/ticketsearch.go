package store

import (
	"cmp"
	"context"
	"fmt"
	"slices"
)

// ColumnKind says what a ticket's column holds.
type ColumnKind int

// The kinds of columns.
const (
	NoColumn ColumnKind = iota
	TextColumn
	SecretColumn // text that lets its holder write
	NumberColumn
	FlagColumn
	TimeColumn
)

// TicketColumn returns the kind of a column by which tickets may be searched and sorted.
func TicketColumn(name string) ColumnKind {
	switch name {
	case "ip", "domain", "class_id", "type_id", "status_id", "contact_status_id", "subscriber_id", "contract_id",
		"ip_contact_reference", "ip_contact_name", "ip_contact_email", "ip_contact_api_host",
		"domain_contact_reference", "domain_contact_name", "domain_contact_email", "domain_contact_api_host",
		"remote_api_url", "remote_ticket_id":
		return TextColumn
	case "ash_token_ip", "ash_token_domain", "api_token", "remote_api_token", "remote_ash_link":
		return SecretColumn
	case "id", "event_count", "note_count", "last_notify_count", "last_notify_timestamp",
		"ip_contact_account_id", "ip_contact_notified_count", "domain_contact_account_id", "domain_contact_notified_count":
		return NumberColumn
	case "ip_contact_auto_notify", "domain_contact_auto_notify":
		return FlagColumn
	case "created_at", "updated_at":
		return TimeColumn
	}
	return NoColumn
}

// IsOperator reports whether a Criterion may have this operator.
func IsOperator(text string) bool {
	return slices.Contains([]string{"=", "!=", "<", "<=", ">", ">="}, text)
}

// Criterion compares a column with a value of its kind.
type Criterion struct {
	Column, Operator string
	Value            any
}

// TicketSearch selects and orders the tickets that an account may reach.
type TicketSearch struct {
	AccountID  int64
	Criteria   []Criterion
	OrderBy    string // "id" if empty
	Descending bool
	Page       Page
}

// A search holds at most so many ids, and about so many rows, at a time.
const (
	idsPerQuery  = 10_000
	rowsPerVisit = 2_000
)

// A page within the first earlyRows is first sought among so many tickets for each row.
const (
	earlyRows        = 500
	candidatesPerRow = 10
)

// ticketPosition is a ticket's place in the order of a search.
type ticketPosition struct {
	ID    int64 `db:"id"`
	Value any   `db:"sort_value"`
}

// Search streams the tickets that match. It holds no connection while
// visit runs, so a slow reader keeps nobody waiting.
func (s TicketStore) Search(ctx context.Context, search TicketSearch, visit func(Case) error) error {
	var last *ticketPosition
	for left, skip := search.Page.Limit, search.Page.Offset; left > 0; left, skip = left-idsPerQuery, 0 {
		found, err := s.ticketPositions(ctx, search, last, Page{Limit: min(left, idsPerQuery), Offset: skip})
		if err != nil {
			return err
		}
		for chunk := range slices.Chunk(found, keysPerStatement) {
			if err := s.visitCases(ctx, search.AccountID, chunk, visit); err != nil {
				return err
			}
		}
		if len(found) < idsPerQuery {
			break
		}
		last = &found[len(found)-1]
	}
	return nil
}

// ticketPositions sorts ids alone, which an index can often supply.
func (s TicketStore) ticketPositions(ctx context.Context, search TicketSearch, after *ticketPosition, page Page) ([]ticketPosition, error) {
	column := cmp.Or(search.OrderBy, "id")
	if TicketColumn(column) == NoColumn {
		return nil, fmt.Errorf("store: tickets cannot be sorted by %q", column)
	}
	column = columnSeenBy(column, search.AccountID)
	w := s.where()
	if search.AccountID != SystemAccountID {
		w.add("(ip_contact_account_id = ? OR domain_contact_account_id = ?)", search.AccountID, search.AccountID)
	}
	for _, c := range search.Criteria {
		if TicketColumn(c.Column) == NoColumn || !IsOperator(c.Operator) {
			return nil, fmt.Errorf("store: tickets cannot be searched by %q %q", c.Column, c.Operator)
		}
		seen := columnSeenBy(c.Column, search.AccountID)
		if text, isText := c.Value.(string); isText {
			w.compare(seen, c.Operator, text)
		} else {
			w.add(seen+" "+c.Operator+" ?", c.Value)
		}
	}
	direction, beyond := "", ">"
	if search.Descending {
		direction, beyond = " DESC", "<"
	}
	if after != nil {
		value := after.Value
		if text, ok := value.([]byte); ok {
			value = string(text)
		}
		w.add(fmt.Sprintf("%[1]s %[2]s= ? AND (%[1]s %[2]s ? OR id %[2]s ?)", column, beyond), value, value, after.ID)
	}
	order := "id" + direction
	if column != "id" {
		order = column + direction + ", " + order
	}
	among := func(tickets string) ([]ticketPosition, error) {
		return all[ticketPosition](ctx, s, "SELECT id, "+column+" AS sort_value FROM "+tickets+w.String()+" ORDER BY "+order+" LIMIT ? OFFSET ?",
			append(w.args, page.Limit, page.Offset)...)
	}
	// Where many tickets match, the first ones in the order fill an early page,
	// which spares sorting all matches.
	if len(w.conditions) > 0 && page.Limit <= earlyRows-page.Offset {
		found, err := among(s.firstTickets(order, (page.Offset+page.Limit)*candidatesPerRow))
		if err != nil || len(found) == page.Limit {
			return found, err
		}
	}
	return among("tickets")
}

// firstTickets returns a FROM clause for the first n tickets in an order.
func (s TicketStore) firstTickets(order string, n int) string {
	leftFirst := "CROSS JOIN"
	if s.isMySQL() {
		leftFirst = "STRAIGHT_JOIN"
	}
	return fmt.Sprintf("(SELECT id AS candidate FROM tickets ORDER BY %s LIMIT %d) AS candidates %s tickets ON id = candidate", order, n, leftFirst)
}

func (s TicketStore) visitCases(ctx context.Context, accountID int64, positions []ticketPosition, visit func(Case) error) error {
	ids, rank := make([]int64, len(positions)), make(map[int64]int, len(positions))
	for i, position := range positions {
		ids[i], rank[position.ID] = position.ID, i
	}
	tickets, err := byKeys[Ticket](ctx, s, "tickets", "id", ids)
	if err != nil {
		return err
	}
	// A ticket may have changed hands since it was found.
	tickets = slices.DeleteFunc(tickets, func(t Ticket) bool { return !t.BelongsTo(accountID) })
	slices.SortFunc(tickets, func(a, b Ticket) int { return rank[a.ID] - rank[b.ID] })
	for len(tickets) > 0 {
		n := 0
		for rows := int64(0); n < len(tickets) && rows < rowsPerVisit; n++ {
			rows += tickets[n].EventCount + tickets[n].NoteCount
		}
		cases, err := s.cases(ctx, tickets[:n])
		if err != nil {
			return err
		}
		for _, c := range cases {
			if err := visit(c); err != nil {
				return err
			}
		}
		tickets = tickets[n:]
	}
	return nil
}
