package copernica

import (
	"context"
	"maps"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

const (
	defaultLimit = 100
	maxLimit     = 1000
	maxFilters   = 50
)

type query struct {
	page       store.Page
	total      bool
	conditions []store.AbuseCondition
}

type paging struct {
	Start input.Field[int]  `field:"start"`
	Limit input.Field[int]  `field:"limit"`
	Total input.Field[bool] `field:"total"`
}

// parseQuery is strict where net/http would drop a parameter that it cannot
// decode: the list would then come unfiltered.
func parseQuery(raw string) (query, error) {
	values, err := url.ParseQuery(raw)
	if err != nil {
		return query{}, input.Invalid("fields", "the query cannot be decoded: %v", err)
	}
	asked, err := input.As[paging](input.Form(values))
	q := query{page: store.Page{Offset: asked.Start.Value, Limit: min(asked.Limit.Or(defaultLimit), maxLimit)}, total: asked.Total.Or(true)}
	if err != nil {
		return q, err
	}
	if q.page.Offset < 0 || q.page.Limit < 0 {
		return q, input.Invalid("start", "start and limit must not be negative")
	}
	for name, filters := range values {
		if strayFilter.MatchString(name) {
			return q, input.Invalid("fields", "%.80q is no parameter; write a filter as in fields[]=id>100", name)
		}
		if !isFilter(name) {
			continue
		}
		for _, filter := range filters {
			condition, err := parseFilter(filter)
			if err != nil {
				return q, err
			}
			q.conditions = append(q.conditions, condition)
		}
	}
	if len(q.conditions) > maxFilters {
		return q, input.Invalid("fields", "there may be %d filters at most", maxFilters)
	}
	return q, nil
}

// isFilter takes fields[], PHP's fields[0], and near misses.
func isFilter(parameter string) bool { return strings.HasPrefix(strings.ToLower(parameter), "field") }

func warnOfIgnored(ctx context.Context, values url.Values) {
	maps.DeleteFunc(values, func(name string, _ []string) bool { return isFilter(name) })
	names := input.Names{Parameters: []string{"access_token", "fields[]"}}
	for _, spec := range input.SpecsOf[paging]() {
		names.Parameters = append(names.Parameters, spec.Name)
	}
	names.CheckQuery(ctx, values)
}

var (
	filterForm  = regexp.MustCompile(`(?i)^\s*(timestamp|id)\s*(==|!=|<>|<=|>=|=~|!~|<|>)\s*(.*?)\s*$`)
	strayFilter = regexp.MustCompile(`(?i)^(filter|timestamp|id\b)`)
	patternForm = regexp.MustCompile(`^[-0-9: %_]{1,40}$`)
	operators   = strings.NewReplacer("==", "=", "!=", "<>", "=~", "LIKE", "!~", "NOT LIKE")
)

func parseFilter(filter string) (store.AbuseCondition, error) {
	invalid := func(want string) (store.AbuseCondition, error) {
		return store.AbuseCondition{}, input.Invalid("fields", "the filter %.80q needs %s", filter, want)
	}
	parts := filterForm.FindStringSubmatch(filter)
	if parts == nil {
		return invalid("timestamp or id, one of == != <> < <= > >= =~ !~, and a value")
	}
	c, value := store.AbuseCondition{OnTime: !strings.EqualFold(parts[1], "id"), Operator: operators.Replace(parts[2])}, parts[3]
	switch {
	case strings.HasSuffix(c.Operator, "LIKE"):
		if c.Value = value; !patternForm.MatchString(value) {
			return invalid("a pattern such as 2026-12-%")
		}
	case c.OnTime:
		moment, err := input.Parse[time.Time](value)
		if c.Value = model.At(moment); err != nil {
			return invalid("a time such as 2026-12-31 23:59:59")
		}
	default:
		id, err := strconv.ParseInt(value, 10, 64)
		if c.Value = id; err != nil {
			return invalid("a whole number")
		}
	}
	return c, nil
}
