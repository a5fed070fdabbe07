// Package vet validates the input of the abuse desk. Its messages are worded as
// the clients of AbuseIO's API expect them.
package vet

import (
	"errors"
	"net/mail"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/mailkeep/mailkeep/internal/base/httpclient"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/rules"
)

// Form gathers the problems of one input. Each of its checks takes a field and
// the place of its value, which it leaves alone if the field was not sent.
type Form struct {
	// New is set when a row is created, and required fields must be there.
	New bool

	problems input.Problems
	failure  error
}

// Err returns the problems, or the error that kept them from being found.
func (f *Form) Err() error {
	if f.failure != nil {
		return f.failure
	}
	return f.problems.Err()
}

// Fault notes a problem, unless the field has one. predicate follows the field's name.
func (f *Form) Fault(field, predicate string, args ...any) {
	f.add(field, "The "+spoken(field)+" "+predicate, args...)
}

func (f *Form) add(field, format string, args ...any) {
	if !slices.ContainsFunc(f.problems, func(p input.Problem) bool { return p.Field == field }) {
		f.problems.Add(field, format, args...)
	}
}

func spoken(field string) string { return strings.ReplaceAll(field, "_", " ") }

// Taken returns the error for a value that must be unique and is not.
func Taken(field string) error {
	return input.Invalid(field, "The %s has already been taken.", spoken(field))
}

// Require notes a field that is blank, or that a new row lacks.
func Require[T any](f *Form, field string, in input.Field[T]) {
	text, isText := any(in.Value).(string)
	if blank := in.Null || isText && strings.TrimSpace(text) == ""; in.Given && blank || f.New && !in.Given {
		f.Fault(field, "field is required.")
	}
}

// Text takes text of at most size characters. Null clears it.
func (f *Form) Text(field string, in input.Field[string], size int, into *string) {
	if !in.Given {
		return
	}
	if *into = strings.TrimSpace(in.Value); utf8.RuneCountInString(*into) > size {
		f.Fault(field, "may not be greater than %d characters.", size)
	}
}

// Line is Text on one line.
func (f *Form) Line(field string, in input.Field[string], size int, into *string) {
	if f.Text(field, in, size, into); in.Given && strings.ContainsFunc(*into, unicode.IsControl) {
		f.Fault(field, "may not hold line breaks or other control characters.")
	}
}

// Name is a Line that is required.
func (f *Form) Name(field string, in input.Field[string], size int, into *string) {
	Require(f, field, in)
	f.Line(field, in, size, into)
}

// Count takes a required number that is not negative.
func (f *Form) Count(field string, in input.Field[int64], into *int64) {
	Require(f, field, in)
	if *into = in.Or(*into); *into < 0 {
		f.Fault(field, "must be at least 0.")
	}
}

// Choice takes one of choices, in any letter case.
func Choice[T ~string](f *Form, field string, in input.Field[string], into *T, choices ...T) {
	if !in.IsSet() {
		return
	}
	if *into = T(strings.ToUpper(strings.TrimSpace(in.Value))); !slices.Contains(choices, *into) {
		f.Fault(field, "must be one of %v.", choices)
	}
}

// Link takes the required id of another row, and notes it if find does not know it.
func (f *Form) Link(field string, in input.Field[int64], into *int64, find func(id int64) error) {
	Require(f, field, in)
	*into = in.Or(*into)
	if err := find(*into); errors.Is(err, store.ErrNotFound) {
		f.add(field, "The selected %s is invalid.", spoken(field))
	} else if err != nil {
		f.failure = err
	}
}

// IP takes an address, and gives it its usual spelling.
func (f *Form) IP(field string, in input.Field[string], into *string) {
	if !in.Given || !f.New && in.Value == *into {
		return // a ticket without an address may be sent back as it is
	}
	ip, err := netip.ParseAddr(strings.TrimSpace(in.Value))
	if err != nil || ip.Zone() != "" {
		f.Fault(field, "must be a valid IP address.")
		return
	}
	*into = ip.Unmap().String()
}

// Host takes a domain name, in lower case and punycode.
func (f *Form) Host(field string, in input.Field[string], into *string) {
	if f.Line(field, in, 255, into); !in.Given || *into == "" {
		return
	}
	host, ok := rules.NormalizeHost(*into)
	if !ok {
		f.Fault(field, "must be a valid domain name.")
	}
	*into = host
}

// URL takes an address that mailkeep may call.
func (f *Form) URL(field string, in input.Field[string], into *string) {
	if f.Line(field, in, 500, into); !in.Given || *into == "" {
		return
	}
	if err := httpclient.CheckURL(*into); err != nil {
		f.Fault(field, "format is invalid: %v.", err)
	} else if u, err := url.Parse(*into); err == nil && u.User != nil {
		f.Fault(field, "may not hold a user or a password, since replies show it.")
	}
}

// Emails takes mail addresses, separated by commas.
func (f *Form) Emails(field string, in input.Field[string], into *store.Emails) {
	f.Line(field, in, 700, (*string)(into))
	if in.Given && slices.ContainsFunc(into.List(), func(address string) bool { return !IsEmail(address) }) {
		f.Fault(field, "must be a valid email address, or several separated by commas.")
	}
}

// IsEmail reports whether text is one bare mail address.
func IsEmail(text string) bool {
	parsed, err := mail.ParseAddress(text)
	return err == nil && parsed.Address == text && len(text) <= model.AddressSize && len(store.Emails(text).List()) == 1
}
