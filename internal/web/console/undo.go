package console

import (
	"encoding/json"
	"errors"
	"maps"
	"net/url"
	"slices"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

const reversePath = "/rules/undo"

// undo is the form that takes a change back. It goes to one of the ordinary routes, with their checks.
type undo struct {
	Path   string
	Fields url.Values
}

func (u undo) encode() string { return u.Path + "?" + u.Fields.Encode() }

func decodeUndo(text string) undo {
	address, err := url.Parse(localPath(text, ""))
	if err != nil {
		return undo{}
	}
	return undo{Path: localPath(address.Path, ""), Fields: address.Query()}
}

// isOneClick tells a button in a listing, which names the page to come back to, from a whole form.
func (v *visit) isOneClick() bool { return v.form.Has("back") }

// clicked ends a button's change to the row at path, and offers to post the earlier values of the same fields.
func (v *visit) clicked(path, name string, before any) error {
	earlier, err := valuesOf(before, slices.Collect(maps.Keys(v.form.Values)))
	if err != nil {
		return err
	}
	earlier.Del("back")
	return v.done(path, notice{Text: effect(v.form, name), Link: path, Undo: undo{path, earlier}})
}

// valuesOf returns some fields of a row as a form would post them.
func valuesOf(row any, fields []string) (url.Values, error) {
	stored, values := form{Values: url.Values{}}, url.Values{}
	err := stored.prefill(row)
	for _, field := range fields {
		if values[field] = stored.Values[field]; values[field] == nil {
			values.Set(field, "")
		}
	}
	return values, err
}

// effect says what a button did to a row.
func effect(posted *form, name string) string {
	switch {
	case posted.Get("status") == "0":
		return "Turned off " + name + "."
	case posted.Get("status") == "1":
		return "Turned on " + name + "."
	case posted.Get("shadow") == "0":
		return "Took " + name + " out of shadow."
	case posted.Get("shadow") == "1":
		return "Put " + name + " in shadow."
	}
	return "Saved " + name + "."
}

// reversing returns the form that takes back changes to list entries, if there were any.
func reversing(reversals []manage.Reversal) undo {
	if len(reversals) == 0 {
		return undo{}
	}
	steps, _ := json.Marshal(reversals) // of plain values
	return undo{reversePath, url.Values{"steps": {string(steps)}}}
}

func (c *console) reverse(v *visit) error {
	in, err := posted[struct {
		Steps input.Field[string] `field:"steps"`
	}](v)
	if err != nil {
		return err
	}
	var reversals []manage.Reversal
	if err := json.Unmarshal([]byte(in.Steps.Value), &reversals); err != nil || len(reversals) == 0 {
		return input.Invalid("steps", "steps does not say what to undo")
	}
	if err := c.Rules.Reverse(v.Context(), v.Actor, reversals); errors.Is(err, store.ErrNotFound) {
		warning.Add(v.Context(), "It could not be undone in full, because an entry has been deleted since.")
		return v.done("/rules/blocklist", notice{})
	} else if err != nil {
		return err
	}
	return v.done("/rules/blocklist", notice{Text: "Undone."})
}
