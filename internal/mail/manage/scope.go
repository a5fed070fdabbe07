package manage

import (
	"cmp"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/rules"
)

// This file reads the fields that say whose mail a rule judges, and where it looks.

// maxOwnerSize is the longest address in bytes: RFC 5321 section 4.5.3.1.3, less the brackets.
const maxOwnerSize = 254

func parseScope(problems *input.Problems, direction input.Field[[]string], onlyFor input.Field[string], scope store.RuleScope) store.RuleScope {
	scope.Directions = parseDirections(problems, direction, scope.Directions)
	if onlyFor.Given {
		scope.OnlyFor = parseOwner(problems, "only_for", onlyFor.Value)
	}
	return scope
}

// parseDirections takes null and an empty list for all directions.
func parseDirections(problems *input.Problems, in input.Field[[]string], current model.Directions) model.Directions {
	if !in.Given {
		return current
	}
	directions, err := model.ParseDirections(in.Value)
	if err != nil {
		problems.Add("direction", "%v", err)
	}
	return directions
}

// parseOwner returns the one spelling of a mailbox or a domain, or "" for none.
func parseOwner(problems *input.Problems, field, text string) string {
	if text = strings.TrimSpace(text); text == "" {
		return ""
	}
	name := text
	if domain, ok := strings.CutPrefix(strings.TrimPrefix(text, "*"), "@"); ok {
		name = domain
	}
	kind, _, err := rules.ParseEntry(name)
	owner, ok := rules.NormalizeHost(name)
	if kind == rules.Email {
		owner, ok = rules.NormalizeAddress(name), !strings.HasSuffix(name, "@")
	}
	switch {
	case max(len(name), len(owner)) > maxOwnerSize:
		problems.Add(field, "%s is longer than %d bytes", field, maxOwnerSize)
	case err != nil || !ok || kind == rules.IP || strings.Contains(name, "*"):
		problems.Add(field, "%s must be one mailbox, such as ann@example.com, or one domain, such as example.com, not %.60q", field, text)
	}
	return owner
}

// parseField returns the one spelling of a badword's field. None is the text.
func parseField(problems *input.Problems, text string) string {
	field := cmp.Or(strings.ToLower(strings.TrimSpace(text)), model.TextField)
	switch field {
	case model.TextField, model.SubjectField, model.BodyField, model.FromField, model.LinkField, model.AttachmentField:
		return field
	}
	// A header is named as in a limit's key.
	if header, err := sendlimit.ParseKey(strings.TrimSuffix(field, ":")); err == nil && sendlimit.IsHeader(header) {
		return header
	}
	problems.Add("field", "field must be text, subject, body, from, link, attachment or header:NAME, not %.40q", text)
	return field
}

// parseDirectionFilter reads the one direction whose rules a listing shows.
func parseDirectionFilter(problems *input.Problems, in input.Field[model.Direction]) model.Direction {
	return input.Choice(problems, "direction", in, model.AllDirections()...)
}
