package demo

import (
	"context"
	"errors"

	"github.com/mailkeep/mailkeep/internal/abuse/contacts"
	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// setUp adds what an operator would have, beside the starter rules.
func (p *player) setUp(ctx context.Context) error {
	actor := access.Local("demo")
	return errors.Join(p.addRules(ctx, actor), p.addCustomer(ctx, actor), p.reportHosts(ctx, actor))
}

func (p *player) addRules(ctx context.Context, actor access.Actor) error {
	for _, file := range []manage.Import{
		{Into: manage.Badwords, Content: []byte(`word,severity,category,shadow
lottery winner,high,fraud,0
limited-time offer,medium,spam,0
webinar,medium,spam,1
`)},
		{Into: manage.Blocklist, Content: []byte(`entry,reason
deals.example.net,Ignores unsubscribe requests
203.0.113.64/26,Rented to spammers
`)},
		{Into: manage.Allowlist, Content: []byte(`entry,reason
receipts@deals.example.net,Our customers need their receipts
`)},
	} {
		file.Name = "demo.csv"
		report, err := p.services.Rules.Import(ctx, actor, file)
		if err != nil {
			return err
		}
		if report.Rejected > 0 {
			return errors.New(report.Errors[0].String())
		}
	}
	return nil
}

func (p *player) addCustomer(ctx context.Context, actor access.Actor) error {
	on, rows := input.Of(true), p.services.Directory
	contact, err := rows.Contacts.Create(ctx, actor, contacts.ContactInput{
		Reference: input.Of(hijackedLogin), Name: input.Of("Example Shop"), Email: input.Of("it@example.com"),
		Enabled: on, AccountID: input.Of(actor.AccountID),
	})
	if err != nil {
		return err
	}
	owner := input.Of(contact.ID)
	if _, err := rows.Domains.Create(ctx, actor, contacts.DomainInput{Name: input.Of("example.com"), ContactID: owner, Enabled: on}); err != nil {
		return err
	}
	_, err = rows.Netblocks.Create(ctx, actor, contacts.NetblockInput{
		FirstIP: input.Of("192.0.2.0"), LastIP: input.Of("192.0.2.127"), Description: input.Of("Office and web shop"), ContactID: owner, Enabled: on,
	})
	return err
}

// reportHosts bans one host, and leaves a partner's report for the visitor to decide.
func (p *player) reportHosts(ctx context.Context, actor access.Actor) error {
	if _, err := p.services.HostReports.File(ctx, actor, []string{"https://" + bannedHost + "/login"}, ""); err != nil {
		return err
	}
	token, err := p.services.Tokens.Create(ctx, actor, access.TokenInput{Name: input.Of("partner desk"), Scope: input.Of(store.ReportScope)})
	if err != nil {
		return err
	}
	partner := access.Actor{Name: token.Name, TokenID: token.ID, Scope: token.Scope, AccountID: token.AccountID}
	_, err = p.services.HostReports.File(ctx, partner, []string{"https://parcel-fee.example.net/pay", "https://gift-cards.example.org/claim"}, "")
	return err
}
