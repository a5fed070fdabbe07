package console

import (
	"cmp"
	"context"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/mail/filter"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

func (c *console) ruleRoutes() {
	badwords := tableEditor(c, "/rules/badwords", "badwords", "badword", c.Rules.Badwords())
	badwords.describe = func(b store.Badword) (int64, string) { return b.ID, "the badword " + quoted(cmp.Or(b.Name, b.Word)) }
	badwords.create = c.createBadword
	badwords.routes(c)

	for _, name := range []store.ListName{store.Blocklist, store.Allowlist} {
		entries := tableEditor(c, "/rules/"+string(name), "entries", "entry", c.Rules.List(name))
		entries.describe = func(e store.Entry) (int64, string) { return e.ID, "the " + string(name) + " entry " + e.Entry }
		if name == store.Blocklist {
			entries.hide("trusted")
		}
		entries.routes(c)
	}

	c.policyRoutes()
	c.signalRoutes()

	for _, what := range []manage.Collection{manage.Badwords, manage.Blocklist, manage.Allowlist, manage.Policies} {
		c.read("GET /rules/"+string(what)+"/export", c.export(what))
	}

	c.read("GET /rules/check", func(v *visit) error { return v.render("check", nil) })
	c.read("POST /rules/check", c.check)
}

// createBadword takes /…/flags as a pattern even if the box is not ticked, as a file does.
func (c *console) createBadword(ctx context.Context, actor access.Actor, in manage.BadwordInput) (store.Badword, error) {
	if !in.IsRegex.Value {
		in.IsRegex = input.Field[bool]{}
	}
	return c.Rules.Badwords().CreateNew(ctx, actor, in.AsWritten())
}

func (c *console) export(what manage.Collection) handler {
	return func(v *visit) error {
		v.attach(string(what)+".csv", "text/csv; charset=utf-8")
		err := c.Rules.Export(v.Context(), what, v)
		if err != nil {
			v.Header().Del("Content-Disposition") // a page about the failure is not the file
		}
		return err
	}
}

func (c *console) check(v *visit) error {
	finding, err := c.judge(v)
	if v.mistaken(err) {
		return v.render("check", nil)
	} else if err != nil {
		return err
	}
	return v.render("check", finding)
}

func (c *console) judge(v *visit) (filter.Finding, error) {
	in, file, err := uploaded[manage.CheckInput](v, c.Config.Milter.MaxMessageSize)
	if err != nil {
		return filter.Finding{}, err
	}
	checker, err := c.Rules.Checker(v.Context(), in)
	if err != nil {
		return filter.Finding{}, err
	}
	return checker.Check(v.Context(), file.content)
}
