// Package classifier tells spam from good mail by what it has been taught.
//
// A message becomes a set of hashed features: its words and pairs of words, the hosts that it
// links to, the types of its attachments and the shape of its header. [Train] gives each feature
// a weight, and a [Model] adds up those of a message. The package stores nothing: see learning.
package classifier

import (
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
	features := make(Features, len(e.features))
	// A radix sort, in two rounds.
	sortByDigit(features, e.features, 0)
	sortByDigit(e.features, features, digitBits)
	return append(features[:0], slices.Compact(e.features)...)
}

const digitBits = featureBits / 2

// sortByDigit keeps the order of features whose digit is the same.
func sortByDigit(to, from []uint32, shift int) {
	const digits = 1 << digitBits
	var places [digits]uint32
	for _, feature := range from {
		places[feature>>shift%digits]++
	}
	var next uint32
	for digit, count := range &places {
		places[digit], next = next, next+count
	}
	for _, feature := range from {
		place := &places[feature>>shift%digits]
		to[*place] = feature
		*place++
	}
}

// An extractor gathers the features of one message. It is reused, so that no word costs an allocation.
type extractor struct {
	features []uint32                  // with repeats
	seen     [featureCount / 64]uint64 // all 0, except during total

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
	e.features, e.origins = e.features[:0], nil
	extractors.Put(e)
}

// total adds up the weights of the distinct features, and counts them. Weights are seldom in the CPU's
// cache, so the first loop only reads, and waits for many at once. The second takes the repeats off.
func (e *extractor) total(weights *[featureCount]int16) (total, count int) {
	features, seen := e.features, &e.seen
	for _, feature := range features {
		total += int(weights[feature%featureCount])
	}
	count = len(features)
	for _, feature := range features {
		feature %= featureCount
		cell := seen[feature/64]
		seen[feature/64] = cell | 1<<(feature%64)
		isRepeat := int(cell >> (feature % 64) & 1) // the CPU could not predict a branch on it
		total, count = total-isRepeat*int(weights[feature]), count-isRepeat
	}
	for _, feature := range features {
		seen[feature%featureCount/64] = 0
	}
	return total, count
}

func (e *extractor) add(h hash, place, text string) {
	e.features = append(e.features, h.feature())
	if e.explain {
		e.origins = append(e.origins, origin{place, text})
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
	seed, features := emptyHash.withText(place), e.features
	add := func(h hash, start, end int) {
		features = append(features, h.feature())
		if e.explain {
			e.origins = append(e.origins, origin{place, text[start:end]})
		}
	}
	var (
		lastAlone, lastPair            hash
		lastStart, pairStart, end, row int // row counts the unspaced characters up to here
	)
	for ; count < limit; count++ {
		w, found := nextWord(text, end)
		if !found {
			break
		}
		alone, pair := seed.then(w.hash), lastAlone.then(w.hash)
		add(alone, w.start, w.end)
		if count > 0 {
			add(pair, lastStart, w.end)
		}
		if row++; !w.unspaced {
			row = 0
		} else if row >= 3 {
			add(lastPair.then(w.hash), pairStart, w.end)
		}
		lastAlone, lastPair, lastStart, pairStart, end = alone, pair, w.start, lastStart, w.end
	}
	e.features = features
	return count
}
