package manage

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/mail/dnslist"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/rules"
)

const (
	maxZoneLength   = 253 - 64 // an IPv6 address must fit before it
	maxCodesLength  = 200
	maxDNSListScore = 1000
)

// DNSListInput describes a DNS list, or the changes to one.
type DNSListInput struct {
	Zone   input.Field[string]   `field:"zone"`
	Checks input.Field[[]string] `field:"checks"`
	Codes  input.Field[string]   `field:"codes"`
	Score  input.Field[float64]  `field:"score"`
	Shadow input.Field[bool]     `field:"shadow"`
	Status input.Field[bool]     `field:"status"`
}

// Specs describes the fields.
func (DNSListInput) Specs() []input.Spec {
	return []input.Spec{
		{Name: "zone", Label: "Zone", Help: "Such as zen.spamhaus.org. A key in it is never shown again."},
		{Name: "codes", Label: "Codes", Help: "The answers that count, such as 127.0.0.[2..11].", Placeholder: "any that is no error"},
		{Name: "score", Label: "Score", Help: "Added once to mail that the list names. Negative for an allowlist.", Initial: []string{"5"}},
		{Name: "checks", Label: "Checks", Initial: []string{string(dnslist.Client)}, Options: []input.Option{
			{Value: string(dnslist.Client), Label: "the client’s address"},
			{Value: string(dnslist.Sender), Label: "the sender’s domain"},
			{Value: string(dnslist.Link), Label: "the hosts of links"},
		}},
		shadowSpec(),
		statusSpec(),
	}
}

func (in DNSListInput) applyTo(l model.DNSList) (model.DNSList, error) {
	var problems input.Problems
	// A row that is sent back has its key masked, and keeps it.
	if zone := strings.TrimSpace(in.Zone.Or(l.Zone.String())); zone != l.Zone.String() || zone == "" {
		l.Zone = parseZone(&problems, zone)
	}
	var checks []string
	for _, subject := range in.Checks.Or(l.Checks) {
		checks = append(checks, string(input.OneOf(&problems, "checks", dnslist.Subject(subject), dnslist.Client, dnslist.Sender, dnslist.Link)))
	}
	slices.Sort(checks)
	if l.Checks = slices.Compact(checks); len(l.Checks) == 0 {
		problems.Add("checks", "checks must name at least one of client, sender and link")
	}
	if l.Codes = strings.TrimSpace(in.Codes.Or(l.Codes)); in.Codes.Null {
		l.Codes = ""
	}
	if len(l.Codes) > maxCodesLength {
		problems.Add("codes", "codes may have %d characters", maxCodesLength)
	} else if _, err := dnslist.ParseCodes(l.Codes); err != nil {
		problems.Add("codes", "codes is wrong: %v", err)
	}
	if l.Score = in.Score.Or(l.Score); math.Abs(l.Score) > maxDNSListScore {
		problems.Add("score", "score must be from -%d to %[1]d", maxDNSListScore)
	}
	if l.Score < 0 && slices.Contains(l.Checks, string(dnslist.Link)) {
		problems.Add("checks", "checks cannot have link for an allowlist, since any spammer can link to a good site")
	}
	l.Shadow, l.Status = flag(in.Shadow, l.Shadow), flag(in.Status, l.Status)
	return l, problems.Err()
}

// parseZone never repeats the text, which may hold a key.
func parseZone(problems *input.Problems, text string) model.Zone {
	zone, valid := rules.NormalizeHost(text)
	topLabel := zone[strings.LastIndexByte(zone, '.')+1:]
	switch {
	case strings.Contains(text, model.ZoneMask):
		problems.Add("zone", "zone has %s in the place of its key; give the whole zone", model.ZoneMask)
	case strings.ContainsAny(text, "=*"):
		problems.Add("zone", "zone must be the domain alone; what Postfix has after = goes into codes, and after * into score")
	case !valid || topLabel == zone || strings.Trim(topLabel, "0123456789") == "" || len(zone) > maxZoneLength:
		problems.Add("zone", "zone must be a domain of at most %d characters, such as zen.spamhaus.org", maxZoneLength)
	}
	return model.Zone(zone)
}

// DNSListRow is a DNS list with its health on this node.
type DNSListRow struct {
	model.DNSList
	Health       dnslist.State `json:"health"`
	HealthReason string        `json:"health_reason"`
}

// DNSListQuery filters a listing of DNS lists.
type DNSListQuery struct {
	Status input.Field[bool] `field:"status"`
}

// DNSLists holds the operations on DNS lists. Two are the same if their zone and codes are.
type DNSLists struct {
	Table[DNSListQuery, DNSListInput, model.DNSList]
}

// DNSLists returns the operations on DNS lists.
func (s *Service) DNSLists() DNSLists {
	stored := ruleTable[model.DNSList]{
		object: "dnslist", kind: model.DNSListRules, keyField: "zone",
		byID: func(ctx context.Context, stored store.RuleStore, id int64) (model.DNSList, error) {
			return stored.DNSList(ctx, id)
		},
		twin: func(ctx context.Context, tx *store.RuleTx, l model.DNSList) (model.DNSList, error) {
			return tx.Rules.DNSListLike(ctx, l)
		},
		save: func(ctx context.Context, tx *store.RuleTx, l *model.DNSList, earlier model.DNSList, now model.Time) (int64, error) {
			l.ID, l.RuleUse, l.CreatedAt, l.UpdatedAt = earlier.ID, earlier.RuleUse, cmp.Or(earlier.CreatedAt, now), now
			err := tx.SaveDNSList(ctx, l)
			return l.ID, err
		},
	}
	blank := model.DNSList{Checks: []string{string(dnslist.Client)}, Score: 5, Status: true}
	return DNSLists{Table[DNSListQuery, DNSListInput, model.DNSList]{ruleTable: stored, service: s, blank: blank, apply: DNSListInput.applyTo}}
}

// List returns a page of DNS lists.
func (t DNSLists) List(ctx context.Context, q DNSListQuery, page store.Page) (store.Listing[DNSListRow], error) {
	stored, err := t.service.DB.Rules.DNSLists(ctx, q.Status.Pointer(), page)
	listing := store.Listing[DNSListRow]{Total: stored.Total}
	for _, l := range stored.Rows {
		listing.Rows = append(listing.Rows, t.withHealth(l, (*dnslist.Monitor).Health))
	}
	return listing, err
}

// Get returns one DNS list.
func (t DNSLists) Get(ctx context.Context, id int64) (DNSListRow, error) {
	l, err := t.Table.Get(ctx, id)
	return t.withHealth(l, (*dnslist.Monitor).Health), err
}

// Create adds a DNS list, and tests it.
func (t DNSLists) Create(ctx context.Context, actor access.Actor, in DNSListInput) (DNSListRow, error) {
	l, err := t.Table.Create(ctx, actor, in)
	if err != nil {
		return DNSListRow{}, err
	}
	return t.tested(ctx, l), nil
}

// CreateNew is Create, unless the list exists. See Table.CreateNew.
func (t DNSLists) CreateNew(ctx context.Context, actor access.Actor, in DNSListInput) (DNSListRow, error) {
	l, err := t.Table.CreateNew(ctx, actor, in)
	if err != nil {
		return DNSListRow{DNSList: l}, err
	}
	return t.tested(ctx, l), nil
}

// Update changes a DNS list, and tests it.
func (t DNSLists) Update(ctx context.Context, actor access.Actor, id int64, in DNSListInput) (DNSListRow, error) {
	l, err := t.Table.Update(ctx, actor, id, in)
	if err != nil {
		return DNSListRow{}, err
	}
	return t.tested(ctx, l), nil
}

// tested warns of a list that is turned on and has no effect.
func (t DNSLists) tested(ctx context.Context, l model.DNSList) DNSListRow {
	row := t.withHealth(l, (*dnslist.Monitor).Test)
	if l.Status && row.Health != dnslist.OK {
		warning.Add(ctx, "%s is saved, but not used for now: %s.", l.Zone, row.HealthReason)
	}
	return row
}

func (t DNSLists) withHealth(l model.DNSList, find func(*dnslist.Monitor, *dnslist.List) dnslist.Health) DNSListRow {
	dns, active := t.service.Judge().DNS, dnslist.Compile(l)
	switch {
	case len(active) == 0:
		return DNSListRow{DNSList: l, Health: dnslist.Off}
	case dns == nil:
		return DNSListRow{DNSList: l, Health: dnslist.Off, HealthReason: "dns.servers is not set"}
	}
	health := find(dns.Lists, &active[0])
	return DNSListRow{DNSList: l, Health: health.State, HealthReason: health.Reason}
}
