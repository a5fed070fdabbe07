// Package rules compiles badwords, a blocklist and an allowlist into an immutable [Set], and
// matches mail against it. It does no I/O.
//
// Words and text are compared as a reader sees them: after NFKC normalisation and case folding,
// without invisible characters, with a run of white space as one space, with typographic
// quotes as plain ones, and with look-alike letters folded inside words that mix scripts.
// Accents count.
//
// Regular expressions see the same text with its case kept. A run of white space is one space
// to them too, so a pattern crosses a wrapped line. Only a pattern that has the m flag or
// names a line break sees a run that holds a line break as "\n".
//
// Their syntax is that of PCRE, with lookaround, back-references, atomic groups, possessive
// quantifiers and POSIX classes, but without conditions and recursion. \w and \b cover Unicode;
// \d is 0 to 9.
package rules

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"
)

// A Set is a compiled collection of rules. It never changes, and is safe for concurrent use.
type Set struct {
	base    *layer // from the Builder; shared by all the sets that With derives
	overlay *layer // compiled from the two maps below

	// The changes since the base was built, by ID. Nil marks a removal.
	changedWords   map[int64]*compiledWord
	changedEntries map[int64]*Entry
}

// A layer is a searchable collection of words and entries.
type layer struct {
	dictionaries []*dictionary // one for each kind of text that has words
	entries      table
	owned        map[string][]ownedRule
}

// dictionary returns the words for a kind of text, or nil.
func (l *layer) dictionary(kind textKind) *dictionary {
	for _, d := range l.dictionaries {
		if d.kind == kind {
			return d
		}
	}
	return nil
}

func (l *layer) addWord(w *compiledWord) {
	kind := textKind{w.Field, w.Markup}
	d := l.dictionary(kind)
	if d == nil {
		d = &dictionary{kind: kind}
		l.dictionaries = append(l.dictionaries, d)
	}
	d.add(w)
	l.noteOwner(w.Scope, w.Expires, ownedRule{id: w.ID, isWord: true, shadow: w.Shadow})
}

func (l *layer) addEntry(e Entry) {
	l.entries.add(e)
	l.noteOwner(e.Scope, e.Expires, ownedRule{id: e.ID, shadow: e.Shadow})
}

func (l *layer) index() {
	for _, d := range l.dictionaries {
		d.index()
	}
	l.entries.index()
}

// Fields returns the fields that words name, so that a caller need not prepare the others.
func (s *Set) Fields() (fields []string) {
	for _, l := range s.layers() {
		for _, d := range l.dictionaries {
			if d.kind.field != "" && !slices.Contains(fields, d.kind.field) {
				fields = append(fields, d.kind.field)
			}
		}
	}
	return fields
}

func (s *Set) layers() [2]*layer { return [2]*layer{s.base, s.overlay} }

func (s *Set) hidesWord(id int64) bool {
	_, changed := s.changedWords[id]
	return changed
}

func (s *Set) hidesEntry(id int64) bool {
	_, changed := s.changedEntries[id]
	return changed
}

func expired(expires, now time.Time) bool { return !expires.IsZero() && !now.Before(expires) }

// A Builder collects rules for a Set, one at a time.
type Builder struct {
	layer *layer
}

// NewBuilder returns an empty Builder.
func NewBuilder() *Builder { return &Builder{layer: new(layer)} }

// AddWord adds a word, or says why it is invalid.
func (b *Builder) AddWord(w Word) error {
	compiled, err := w.compile()
	if err != nil {
		return err
	}
	b.layer.addWord(compiled)
	return nil
}

// AddEntry adds a list entry, or says why it is invalid.
func (b *Builder) AddEntry(e Entry) error {
	e, err := e.canonical()
	if err != nil {
		return err
	}
	b.layer.addEntry(e)
	return nil
}

// Build returns the set of the rules added so far, and leaves the Builder empty.
func (b *Builder) Build() *Set {
	base := b.layer
	b.layer = new(layer)
	base.index()
	return &Set{base: base, overlay: new(layer)}
}

// Changes describes edits to a Set. Removals apply first.
type Changes struct {
	Words   []Word  // added, or replacing the word with the same ID
	Entries []Entry // added, or replacing the entry with the same ID

	RemovedWords, RemovedEntries []int64
}

// With returns a set with the changes applied, in time that depends on [Set.Pending] and not
// on the size of s. An invalid rule is left out, along with any rule it was to replace, and named
// in the error; the returned set is good either way.
func (s *Set) With(c Changes) (*Set, error) {
	next := &Set{
		base:           s.base,
		overlay:        new(layer),
		changedWords:   make(map[int64]*compiledWord, len(s.changedWords)),
		changedEntries: make(map[int64]*Entry, len(s.changedEntries)),
	}
	maps.Copy(next.changedWords, s.changedWords)
	maps.Copy(next.changedEntries, s.changedEntries)
	for _, id := range c.RemovedWords {
		next.changedWords[id] = nil
	}
	for _, id := range c.RemovedEntries {
		next.changedEntries[id] = nil
	}

	var problems []error
	for _, w := range c.Words {
		compiled, err := w.compile()
		if err != nil {
			problems = append(problems, fmt.Errorf("word %d: %w", w.ID, err))
		}
		next.changedWords[w.ID] = compiled
	}
	for _, e := range c.Entries {
		e, err := e.canonical()
		next.changedEntries[e.ID] = &e
		if err != nil {
			problems = append(problems, fmt.Errorf("entry %d: %w", e.ID, err))
			next.changedEntries[e.ID] = nil
		}
	}

	for _, w := range next.changedWords {
		if w != nil {
			next.overlay.addWord(w)
		}
	}
	for _, e := range next.changedEntries {
		if e != nil {
			next.overlay.addEntry(*e)
		}
	}
	next.overlay.index()
	return next, errors.Join(problems...)
}

// Pending returns the number of rules changed by With since the set was built.
// Past a few thousand, it pays to build a new set.
func (s *Set) Pending() int { return len(s.changedWords) + len(s.changedEntries) }
