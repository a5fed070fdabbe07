package console

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/mail/feed"
	"github.com/mailkeep/mailkeep/internal/mail/listformat"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
)

const (
	importsPath = "/rules/imports"
	feedsPath   = "/rules/feeds"
	// maxCarried is the largest file that a page sends back with the answer to its question.
	maxCarried = 8 << 20
)

func (c *console) importRoutes() {
	for _, what := range []manage.Collection{manage.Badwords, manage.Blocklist, manage.Allowlist, manage.Policies} {
		path := "/rules/" + string(what) + "/import"
		c.write("GET "+path, func(v *visit) error { return v.render("import", importing{Into: what}) })
		c.write("POST "+path, c.importInto(what))
	}
	c.read("GET "+importsPath, listing("imports", c.Rules.Imports))
	c.write("POST "+importsPath+"/{id}/undo", c.undoImport)

	feeds := tableEditor(c, feedsPath, "feeds", "feed", c.Feeds)
	feeds.describe = func(f feed.Feed) (int64, string) { return f.ID, "the feed " + f.Name }
	feeds.routes(c)
}

// importing is the data of the import page.
type importing struct {
	Into   manage.Collection
	Report *manage.ImportReport
	// Asking is set while the report's wide entries wait for an answer.
	Asking bool
	// A browser forgets a chosen file, so the page that asks or previews carries it.
	CarriedName, Carried string
}

// First keeps the page small when the file was the wrong one altogether.
func (importing) First(remarks []manage.Remark) []manage.Remark {
	return remarks[:min(len(remarks), 200)]
}

// Formats returns the choices for the field format.
func (importing) Formats() []listformat.Format { return listformat.Formats() }

var errMustAsk = errors.New("the operator must be asked first")

func (c *console) importInto(what manage.Collection) handler {
	return func(v *visit) error {
		page := importing{Into: what}
		var report manage.ImportReport
		in, file, err := uploaded[manage.ImportOptions](v, manage.MaxImportSize)
		if err == nil {
			if !in.WholeWord.Value {
				in.WholeWord = input.Field[bool]{} // an unticked box leaves existing words as they are
			}
			in.Severity.Given = in.Severity.Value != ""
			report, err = c.Rules.Import(v.Context(), v.Actor, manage.Import{
				Into: what, Name: cmp.Or(file.name, "pasted text"), Content: file.content, ImportOptions: in,
				Ask: func([]manage.Remark) (string, error) { return "", errMustAsk },
			})
		}
		page.Asking = errors.Is(err, errMustAsk)
		if (err != nil || report.DryRun) && file.name != "" && len(file.content) <= maxCarried {
			page.CarriedName, page.Carried = file.name, base64.RawURLEncoding.EncodeToString(file.content)
		}
		if err == nil || page.Asking {
			page.Report = &report
		} else if !v.mistaken(err) {
			return err
		}
		return v.render("import", page)
	}
}

func (c *console) undoImport(v *visit) error {
	report, err := namedFor(v, c.Rules.UndoImport)
	if err != nil {
		return err
	}
	return v.done(importsPath, notice{Text: fmt.Sprintf("Undid the import of %s: %d removed, %d restored.", report.Import.File, report.Removed, report.Restored)})
}
