package input

import (
	"fmt"
	"net/mail"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"unicode"

	"github.com/mailkeep/mailkeep/internal/base/httpclient"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/rules"
)

// The checks in this file each take a field and the place of its value, which
// they leave alone if the field was not sent. A field gets one problem at most.

// Refuse notes what is wrong with a field. predicate follows the field's name.
func (p *Problems) Refuse(field, predicate string, args ...any) {
	p.addFirst(Problem{Field: field, Message: field + " " + fmt.Sprintf(predicate, args...)})
}

// Missing notes a required field that has no value.
func (p *Problems) Missing(field string) {
	p.addFirst(Problem{Field: field, Message: field + " is required", Kind: Missing})
}

// Unknown notes a field that names something which does not exist.
func (p *Problems) Unknown(field string) {
	p.addFirst(Problem{Field: field, Message: field + " names nothing that exists", Kind: Unknown})
}

func (p *Problems) addFirst(problem Problem) {
	if !slices.ContainsFunc(*p, func(earlier Problem) bool { return earlier.Field == problem.Field }) {
		*p = append(*p, problem)
	}
}

// Taken returns the error for a value that must be unique and is not.
func Taken(field string) error { return Invalid(field, "%s has already been taken", field) }

// Require notes a field that is blank, or that a new row lacks.
func Require[T any](p *Problems, field string, in Field[T], isNew bool) {
	text, isText := any(in.Value).(string)
	blank := in.Null || isText && strings.TrimSpace(text) == ""
	if in.Given && blank || isNew && !in.Given {
		p.Missing(field)
	}
}

// Text takes text of at most size characters. Null clears it.
func (p *Problems) Text(field string, in Field[string], size int, into *string) {
	if in.Given {
		*into = strings.TrimSpace(in.Value)
		p.MaxLength(field, *into, size)
	}
}

// Line is Text on one line.
func (p *Problems) Line(field string, in Field[string], size int, into *string) {
	p.Text(field, in, size, into)
	if in.Given && strings.ContainsFunc(*into, unicode.IsControl) {
		p.Refuse(field, "may not hold line breaks or other control characters")
	}
}

// RequiredLine is a Line that may not be left empty.
func (p *Problems) RequiredLine(field string, in Field[string], size int, into *string) {
	p.Line(field, in, size, into)
	if *into == "" {
		p.Missing(field)
	}
}

// Count takes a required number that is not negative.
func (p *Problems) Count(field string, in Field[int64], isNew bool, into *int64) {
	Require(p, field, in, isNew)
	if *into = in.Or(*into); *into < 0 {
		p.Refuse(field, "must be at least 0")
	}
}

// RequiredChoice takes one of choices, in any letter case.
func RequiredChoice[T ~string](p *Problems, field string, in Field[string], into *T, choices ...T) {
	Require(p, field, in, *into == "")
	if strings.TrimSpace(in.Value) != "" {
		*into = OneOf(p, field, T(in.Value), choices...)
	}
}

// IP takes a required address, and gives it its usual spelling.
func (p *Problems) IP(field string, in Field[string], isNew bool, into *string) {
	if !isNew && (!in.Given || in.Value == *into) {
		return // a row without an address may be sent back as it is
	}
	Require(p, field, in, isNew)
	ip, err := netip.ParseAddr(strings.TrimSpace(in.Value))
	if err != nil || ip.Zone() != "" {
		p.Refuse(field, "must be a valid IP address")
		return
	}
	*into = ip.Unmap().String()
}

// Host takes a domain name, in lower case and punycode.
func (p *Problems) Host(field string, in Field[string], into *string) {
	p.Line(field, in, 255, into)
	if !in.Given || *into == "" {
		return
	}
	host, ok := rules.NormalizeHost(*into)
	if !ok {
		p.Refuse(field, "must be a valid domain name")
	}
	*into = host
}

// URL takes an address that mailkeep may call.
func (p *Problems) URL(field string, in Field[string], into *string) {
	p.Line(field, in, 500, into)
	if !in.Given || *into == "" {
		return
	}
	if err := httpclient.CheckURL(*into); err != nil {
		p.Refuse(field, "format is invalid: %v", err)
	} else if u, err := url.Parse(*into); err == nil && u.User != nil {
		p.Refuse(field, "may not hold a user or a password, since replies show it")
	}
}

// Emails takes mail addresses, separated by commas.
func (p *Problems) Emails(field string, in Field[string], into *string) {
	p.Line(field, in, 700, into)
	addresses := strings.Fields(strings.ReplaceAll(*into, ",", " "))
	if in.Given && slices.ContainsFunc(addresses, func(address string) bool { return !IsEmail(address) }) {
		p.Refuse(field, "must be a valid email address, or several separated by commas")
	}
}

// IsEmail reports whether text is one bare mail address.
func IsEmail(text string) bool {
	parsed, err := mail.ParseAddress(text)
	return err == nil && parsed.Address == text && len(text) <= model.AddressSize && !strings.ContainsAny(text, ", \t")
}
