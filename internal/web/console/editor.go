package console

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"slices"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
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
}

// tableEditor adds the listing of a table, and returns its editor, which still needs describe.
func tableEditor[Query, In, Row any](c *console, path, listPage, rowPage string, rows services.Table[Query, In, Row]) editor[In, Row] {
	c.read("GET "+path, listing(listPage, rows.List))
	e := editor[In, Row]{
		path: path, page: rowPage, specs: input.SpecsOf[In](), defaults: url.Values{},
		get: rows.Get, create: rows.Create, update: rows.Update, remove: rows.Delete,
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
	if v.mistaken(err) {
		return e.blank(v)
	} else if err != nil {
		return err
	}
	return v.done(e.path, e.saved(row))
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
	id, err := v.id()
	if err != nil {
		return err
	}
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
	return v.done(e.path, e.saved(row))
}

func (e editor[In, Row]) delete(v *visit) error {
	row, err := named(v, e.get)
	if err != nil {
		return err
	}
	id, name := e.describe(row)
	if err := e.remove(v.Context(), v.Actor, id); v.mistaken(err) {
		return e.show(v)
	} else if err != nil {
		return err
	}
	return v.done(e.path, notice{Text: "Deleted " + name + "."})
}

func (e editor[In, Row]) saved(row Row) notice {
	id, name := e.describe(row)
	return notice{Text: "Saved " + name + ".", Link: fmt.Sprintf("%s/%d", e.path, id)}
}
