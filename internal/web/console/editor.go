package console

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/web/services"
)

// editor adds, shows, changes and deletes one kind of row. An update changes only
// the fields that are posted, so a listing's buttons use the same route as the form.
type editor[In, Row any] struct {
	path     string // of the listing
	page     string
	defaults url.Values
	specs    []input.Spec // for a page that uses the template "editor-form"
	describe func(Row) (id int64, name string)
	choices  func(*visit) ([]option, error) // for a field that names another row, if there is one

	get    func(context.Context, int64) (Row, error)
	create func(context.Context, access.Actor, In) (Row, error)
	update func(context.Context, access.Actor, int64, In) (Row, error)
	remove func(context.Context, access.Actor, int64) error
	doubts func(Row) []string // why a row can never apply, for rows that can tell
}

// A cautiousTable can add a row without replacing its twin, as Create does for scripts.
type cautiousTable[In, Row any] interface {
	CreateNew(context.Context, access.Actor, In) (Row, error)
}

type doubtingTable[Row any] interface{ Doubts(Row) []string }

// tableEditor adds the listing of a table, and returns its editor, which still needs describe.
func tableEditor[Query, In, Row any](c *console, path, listPage, rowPage string, rows services.Table[Query, In, Row]) editor[In, Row] {
	c.read("GET "+path, listing(listPage, rows.List))
	e := editor[In, Row]{
		path: path, page: rowPage, specs: input.SpecsOf[In](), defaults: url.Values{},
		get: rows.Get, create: rows.Create, update: rows.Update, remove: rows.Delete,
	}
	if table, ok := rows.(cautiousTable[In, Row]); ok {
		e.create = table.CreateNew
	}
	if table, ok := rows.(doubtingTable[Row]); ok {
		e.doubts = table.Doubts
	}
	for _, spec := range e.specs {
		e.defaults[spec.Name] = spec.Initial
	}
	return e
}

// hide leaves a field out of the form.
func (e *editor[In, Row]) hide(name string) {
	e.specs = slices.DeleteFunc(e.specs, func(spec input.Spec) bool { return spec.Name == name })
}

// editing is the data of an editor's page.
type editing[Row any] struct {
	Path    string
	Row     *Row // nil for a new one
	Choices []option
	Specs   []input.Spec
}

func (e editor[In, Row]) routes(c *console) { e.routesAdding(c, e.add) }

// routesAdding is routes for an editor with a way of its own to add a row.
func (e editor[In, Row]) routesAdding(c *console, add handler) {
	c.write("GET "+e.path+"/new", e.blank)
	c.write("POST "+e.path+"/new", add)
	c.read("GET "+e.path+"/{id}", e.show)
	c.write("POST "+e.path+"/{id}", e.change)
	c.write("POST "+e.path+"/{id}/delete", e.delete)
}

func (e editor[In, Row]) blank(v *visit) error {
	for name, values := range e.defaults {
		if !v.form.Has(name) {
			v.form.Values[name] = values
		}
	}
	return e.render(v, nil)
}

func (e editor[In, Row]) add(v *visit) error {
	var row Row
	in, err := posted[In](v)
	if err == nil {
		row, err = e.create(v.Context(), v.Actor, in)
	}
	switch {
	case errors.Is(err, manage.ErrExists):
		_, name := e.describe(row)
		warning.Add(v.Context(), "%s exists already, so nothing was changed. You can edit it here.", capital(name))
		return v.redirect(e.pathOf(row))
	case v.mistaken(err):
		return e.blank(v)
	case err != nil:
		return err
	}
	n := e.saved(row)
	if v.isOneClick() {
		n.Undo = undo{Path: n.Link + "/delete"}
	}
	return v.done(e.path, n)
}

func (e editor[In, Row]) show(v *visit) error {
	if v.Request.Method == http.MethodGet {
		clear(v.form.Values) // a link must not pass its values off as the stored ones
	}
	row, err := named(v, e.get)
	if err != nil {
		return err
	}
	if err := v.form.prefill(row); err != nil {
		return err
	}
	if e.doubts != nil {
		for _, sentence := range e.doubts(row) {
			warning.Add(v.Context(), "%s", sentence)
		}
	}
	return e.render(v, &row)
}

func (e editor[In, Row]) render(v *visit, row *Row) (err error) {
	data := editing[Row]{Path: e.path, Row: row, Specs: e.specs}
	if e.choices != nil {
		if data.Choices, err = e.choices(v); err != nil {
			return err
		}
	}
	return v.render(e.page, data)
}

func (e editor[In, Row]) change(v *visit) error {
	before, err := named(v, e.get)
	if err != nil {
		return err
	}
	id, name := e.describe(before)
	var row Row
	in, err := posted[In](v)
	if err == nil {
		row, err = e.update(v.Context(), v.Actor, id, in)
	}
	if v.mistaken(err) {
		return e.show(v)
	} else if err != nil {
		return err
	}
	if v.isOneClick() {
		return v.clicked(e.pathOf(row), name, before)
	}
	return v.done(e.path, e.saved(row))
}

func (e editor[In, Row]) delete(v *visit) error {
	row, err := named(v, e.get)
	if err != nil {
		return err
	}
	if _, err := posted[struct{}](v); err != nil {
		return err
	}
	id, name := e.describe(row)
	if err := e.remove(v.Context(), v.Actor, id); v.mistaken(err) {
		return e.show(v)
	} else if err != nil {
		return err
	}
	n := notice{Text: "Deleted " + name + "."}
	if v.isOneClick() {
		n.Undo.Path = e.path + "/new"
		if n.Undo.Fields, err = valuesOf(row, e.fields()); err != nil {
			return err
		}
	}
	return v.done(e.path, n)
}

// fields names the controls of the form.
func (e editor[In, Row]) fields() (names []string) {
	for _, spec := range e.specs {
		if spec.Label != "" {
			names = append(names, spec.Name)
		}
	}
	return names
}

func (e editor[In, Row]) saved(row Row) notice {
	_, name := e.describe(row)
	return notice{Text: "Saved " + name + ".", Link: e.pathOf(row)}
}

func (e editor[In, Row]) pathOf(row Row) string {
	id, _ := e.describe(row)
	return fmt.Sprintf("%s/%d", e.path, id)
}
