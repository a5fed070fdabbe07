// Package classifier tells spam from good mail by what it has been taught.
//
// A message becomes a set of hashed features: its words and pairs of words, the hosts that it
// links to, the types of its attachments and the shape of its header. [Train] gives each feature
// a weight, and a [Model] adds up those of a message. The package stores nothing: see learning.
package classifier

import (
	"math/bits"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/mailkeep/mailkeep/internal/mail/mailtext"
)

const (
	featureBits  = 20
	featureCount = 1 << featureBits
)

// How much of a message is read. These bound the size of a sample.
const (
	maxBodyWords    = 700
	maxSubjectWords = 50
	maxBodyParts    = 4
	maxLinks        = 30
	maxFiles        = 10
)

// Features are the distinct features of a message, in rising order.
type Features []uint32

// Extract returns the features of a message.
func Extract(m *mailtext.Message) Features {
	e := extract(m, false)
	defer e.release()
	features := make(Features, 0, len(e.features))
	for i, cell := range &e.seen { // quicker than a sort
		for ; cell != 0; cell &= cell - 1 {
			features = append(features, uint32(i*64+bits.TrailingZeros64(cell)))
		}
	}
	return features
}

// An extractor gathers the features of one message. It is reused, so that no word costs an allocation.
type extractor struct {
	features []uint32
	seen     [featureCount / 64]uint64

	explain bool
	origins []origin // of each feature, if explain is set
}

// An origin is the text that a feature was made from.
type origin struct{ place, text string }

// isReadable leaves out the shape of the header, which would tell a person nothing.
func (o origin) isReadable() bool {
	return slices.Contains([]string{"text", "subject", "link", "attachment", "from", "from name", "mailer"}, o.place)
}

var extractors = sync.Pool{New: func() any { return new(extractor) }}

func extract(m *mailtext.Message, explain bool) *extractor {
	e := extractors.Get().(*extractor)
	e.explain = explain
	subject := withoutVerdict(m.Subject)
	e.addWords("subject", subject, maxSubjectWords)
	e.addWords("text", subject, maxSubjectWords) // what the body has taught about a word holds here too
	e.addBody(m.Parts)
	for _, link := range m.Links[:min(len(m.Links), maxLinks)] {
		e.addHost("link", link.Host)
	}
	for _, file := range m.FileNames[:min(len(m.FileNames), maxFiles)] {
		e.addValue("attachment", path.Ext(file.Name))
	}
	e.addHeader(m)
	return e
}

func (e *extractor) release() {
	for _, feature := range e.features {
		e.seen[feature/64] = 0
	}
	e.features, e.origins = e.features[:0], nil
	extractors.Put(e)
}

// add keeps a feature if it is new. It does not branch on that, since the CPU could not predict it.
func (e *extractor) add(h hash, place, text string) {
	feature := h.feature()
	cell, bit := &e.seen[feature/64], feature%64
	count := len(e.features) + int(^*cell>>bit&1)
	*cell |= 1 << bit
	e.features = append(e.features, feature)[:count]
	if e.explain {
		e.origins = append(e.origins, origin{place, text})[:count]
	}
}

func (e *extractor) addValue(place, value string) {
	e.add(emptyHash.withText(place).with(':').withText(value), place, value)
}

// addHost adds a host and the domains above it.
func (e *extractor) addHost(place, host string) {
	const maxLabels = 4
	start := len(host)
	for range maxLabels {
		if start = strings.LastIndexByte(host[:start], '.'); start < 0 {
			e.addValue(place, host)
			return
		}
		e.addValue(place, host[start+1:])
	}
}

// addBody shares the words among the parts, so that a long harmless one cannot hide the others.
func (e *extractor) addBody(parts []mailtext.Part) {
	texts := make([]string, 0, maxBodyParts)
	for _, part := range parts {
		if !part.Markup && part.Field == mailtext.BodyField && len(texts) < maxBodyParts {
			texts = append(texts, part.Text)
		}
	}
	left := maxBodyWords
	for i, text := range texts {
		left -= e.addWords("text", text, left/(len(texts)-i))
	}
}

// addWords adds words and pairs of words, and returns how many words it read. In a
// script without spaces these are characters and pairs, and triples are added too.
func (e *extractor) addWords(place, text string, limit int) (count int) {
	seed := emptyHash.withText(place)
	var last, beforeLast word
	for ; count < limit; count++ {
		w, found := nextWord(text, last.end)
		if !found {
			break
		}
		e.add(seed.then(w.hash), place, text[w.start:w.end])
		if count > 0 {
			e.add(seed.then(last.hash).then(w.hash), place, text[last.start:w.end])
		}
		if w.unspaced && last.unspaced && beforeLast.unspaced {
			e.add(seed.then(beforeLast.hash).then(last.hash).then(w.hash), place, text[beforeLast.start:w.end])
		}
		beforeLast, last = last, w
	}
	return count
}
