package store

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// This file asks a search index which rows may match. searchrun.go reads them.

// A search holds each of its conditions twice: in SQL, which decides, and as
// terms, which say where to look.
type search struct {
	*session
	index       searchIndex
	sql         *where
	clauses     []clause
	from, until model.Time
}

// A clause is a condition as terms. A row with any of exact meets it. A row with
// all trigrams of one spelling, in one of the roles, is likely to.
// A text too short for a trigram may stand in any row.
type clause struct {
	exact    []Term
	trigrams [][]Term // by spelling
	roles    []byte
}

// A match is met by a row that has one of the terms or values, or the text in one of the columns.
type match struct {
	terms   []Term
	values  []columnValue
	text    string
	columns []string
}

type columnValue struct{ column, value string }

func (s *session) newSearch(index searchIndex, from, until model.Time) *search {
	return &search{session: s, index: index, sql: s.where().between("created_at", from, until), from: from, until: until}
}

// require adds a condition, unless it is empty.
func (q *search) require(m match) *search {
	alternatives := q.where()
	for _, term := range m.terms {
		alternatives.add("INSTR(terms, ?) > 0", term.appendTo(nil))
	}
	for _, v := range m.values {
		alternatives.equal(v.column, v.value)
	}
	for _, text := range spellings(m.text) {
		alternatives.contains(text, m.columns...)
	}
	if len(alternatives.conditions) > 0 {
		q.sql.add("("+strings.Join(alternatives.conditions, " OR ")+")", alternatives.args...)
		q.clauses = append(q.clauses, q.clauseOf(m))
	}
	return q
}

func (q *search) clauseOf(m match) clause {
	c := clause{exact: slices.Clone(m.terms)}
	for _, text := range spellings(m.text) {
		c.trigrams = append(c.trigrams, slices.Collect(trigrams(text)))
	}
	for _, v := range m.values {
		if v.value != "" {
			c.exact = append(c.exact, newTerm(firstValueRole+byte(slices.Index(q.index.values, v.column)), v.value))
		}
	}
	for _, column := range m.columns {
		c.roles = append(c.roles, firstTextRole+byte(slices.Index(q.index.texts, column)))
	}
	return c
}

func (q *search) equal(column, value string) *search {
	return q.require(match{values: []columnValue{{column, value}}})
}

func (q *search) flag(column string, value *bool) *search {
	if value == nil {
		return q
	}
	return q.equal(column, model.Flag(*value).String())
}

// A scope is some rows: those listed, or else all from first to last.
type scope struct {
	first, last int64
	ids         []int64
	size        int // of the candidates among them
}

// longestList is the number of rows from which it is quicker to read their whole block.
const longestList = blockRows / 4

func scopeOf(b block, rows *rowSet) scope {
	s := scope{first: b.First, last: b.Last, size: rows.count()}
	if s.size < longestList {
		s.ids = rows.ids(b.First)
	}
	return s
}

func (s scope) isListed() bool { return len(s.ids) == s.size }

func (s scope) String() string {
	if len(s.ids) == 0 {
		return "id BETWEEN " + strconv.FormatInt(s.first, 10) + " AND " + strconv.FormatInt(s.last, 10)
	}
	return "id IN " + numberList(s.ids)
}

// numberList spells numbers out, since thousands of arguments are slow to bind.
func numberList(numbers []int64) string {
	list := []byte{'('}
	for _, n := range numbers {
		list = append(strconv.AppendInt(list, n, 10), ',')
	}
	return string(list[:len(list)-1]) + ")"
}

// unknownSize is the size of a scope that no block covers.
const unknownSize = math.MaxInt32

// gapsBetween returns the ids that lie before, between and after blocks.
func gapsBetween(blocks []block) (gaps []scope) {
	next := int64(1)
	for _, b := range blocks {
		if b.First > next {
			gaps = append(gaps, scope{first: next, last: b.First - 1, size: unknownSize})
		}
		next = b.Last + 1
	}
	return append(gaps, scope{first: next, last: math.MaxInt64, size: unknownSize})
}

// A part is the candidates within a stretch of ids.
type part struct {
	scope
	newest model.Time // zero if no block covers it
	sure   int        // so many match for certain
	// doubtful holds the others. If most of them are likely to match, sample holds a few.
	doubtful scope
	sample   []int64
}

// plan returns the parts in which rows may match, the highest ids first.
func (q *search) plan(ctx context.Context) ([]part, error) {
	blocks, err := q.index.blocks(ctx, q)
	if err != nil {
		return nil, err
	}
	unread := gapsBetween(blocks)
	pending := map[int64]block{}
	for _, b := range blocks {
		if !b.Newest.Before(q.from.Time) && (q.until.IsZero() || b.Oldest.Before(q.until.Time)) {
			pending[b.ID] = b
		}
	}
	parts, err := q.readBlocks(ctx, pending)
	for _, b := range pending { // dropped since they were listed
		unread = append(unread, scope{first: b.First, last: b.Last, size: unknownSize})
	}
	for _, s := range unread {
		parts = append(parts, part{scope: s, doubtful: s})
	}
	slices.SortFunc(parts, func(a, b part) int { return cmp.Compare(b.first, a.first) })
	return joinSmall(parts), err
}

// readBlocks returns the candidates in some blocks, and deletes from pending those that it could read.
func (q *search) readBlocks(ctx context.Context, pending map[int64]block) (parts []part, err error) {
	if len(pending) == 0 {
		return nil, nil
	}
	q.thinTrigrams(len(pending))
	numbers := q.bucketNumbers()
	var ids []int64
	for _, b := range pending {
		for _, number := range numbers {
			ids = append(ids, b.bucketID(number))
		}
	}
	slices.Sort(ids)
	read := map[int64]bucket{}
	err = each(ctx, q, func(row storedBucket) error {
		if read[row.ID%buckets] = row.Entries; len(read) < len(numbers) {
			return nil
		}
		b := pending[row.ID/buckets]
		if p := q.candidates(b, read); p.size > 0 {
			parts = append(parts, p)
		}
		delete(pending, b.ID)
		clear(read)
		return nil
	}, "SELECT id, entries FROM search_postings WHERE id IN "+numberList(ids)+" ORDER BY id")
	return parts, err
}

// thinTrigrams keeps long texts from making a search read much of the index.
func (q *search) thinTrigrams(blocks int) {
	const bucketsToRead, fewest = 2500, 4
	for _, c := range q.clauses {
		most := max(fewest, bucketsToRead/blocks/len(q.clauses))
		for i, terms := range c.trigrams {
			if len(terms) <= most {
				continue
			}
			c.trigrams[i] = make([]Term, most)
			for n := range most {
				c.trigrams[i][n] = terms[n*(len(terms)-1)/(most-1)]
			}
		}
	}
}

func (q *search) bucketNumbers() []int64 {
	numbers := map[int64]bool{everyRow.bucket(): true}
	for _, c := range q.clauses {
		for _, term := range append(slices.Concat(c.trigrams...), c.exact...) {
			numbers[term.bucket()] = true
		}
	}
	return slices.Collect(maps.Keys(numbers))
}

func (q *search) candidates(b block, read map[int64]bucket) part {
	var possible rowSet
	read[everyRow.bucket()].addRows(everyRow, &possible)
	sure := possible
	for _, c := range q.clauses {
		var rows rowSet
		for _, term := range c.exact {
			read[term.bucket()].addRows(term, &rows)
		}
		sure.intersect(&rows)
		for _, role := range c.roles {
			for _, terms := range c.trigrams {
				addRowsWithAll(terms, role, read, possible, &rows)
			}
		}
		possible.intersect(&rows)
	}

	p := part{scope: scopeOf(b, &possible), newest: b.Newest}
	p.doubtful = p.scope
	partlyOutside := b.Oldest.Before(q.from.Time) || !q.until.IsZero() && !b.Newest.Before(q.until.Time)
	if partlyOutside {
		return p
	}
	doubtful := possible
	doubtful.subtract(&sure)
	if doubtful.count() < longestList {
		p.sure, p.doubtful = sure.count(), scopeOf(b, &doubtful)
		possible = doubtful
	}
	p.sample = possible.sample(b.First)
	return p
}

// addRowsWithAll adds to a set those of some rows that have all the trigrams in a role.
func addRowsWithAll(trigrams []Term, role byte, read map[int64]bucket, among rowSet, set *rowSet) {
	for _, term := range trigrams {
		var rows rowSet
		if !read[term.bucket()].addRows(term.as(role), &rows) {
			return
		}
		among.intersect(&rows)
	}
	set.union(&among)
}

// joinSmall makes one part of neighbours with few candidates, which saves statements.
func joinSmall(parts []part) (joined []part) {
	const most = 999 // MariaDB turns a longer list into a table
	for _, p := range parts {
		if len(joined) == 0 {
			joined = append(joined, p)
			continue
		}
		last := &joined[len(joined)-1]
		if !p.isListed() || !last.isListed() || p.size+last.size > most || p.mustBeRead() != last.mustBeRead() {
			joined = append(joined, p)
			continue
		}
		last.scope, last.doubtful = last.with(p.scope), last.doubtful.with(p.doubtful)
		last.sure, last.sample = last.sure+p.sure, append(last.sample, p.sample...)
		if p.newest.After(last.newest.Time) {
			last.newest = p.newest
		}
	}
	return joined
}

// mustBeRead reports whether the index cannot even guess how many of the candidates match.
func (p part) mustBeRead() bool { return p.doubtful.size > 0 && len(p.sample) == 0 }

func (s scope) with(earlier scope) scope {
	return scope{first: earlier.first, last: s.last, ids: slices.Concat(earlier.ids, s.ids), size: s.size + earlier.size}
}
