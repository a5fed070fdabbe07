package textfile

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
)

// Guess is a line that was taken for Windows-1252, because it is not UTF-8.
type Guess struct {
	Line int // 0 if nothing was guessed
	Text string
	// Unlikely is set if the line holds a word that no Western language spells so.
	Unlikely bool
}

// Read is Decode for a file whose owner may name its encoding. If they do not, it
// also returns the guess that most needs their eye. Comments, which start with #, need none.
func Read(raw []byte, encodingName string) (string, Guess, error) {
	stated, err := Encoding(encodingName)
	if err != nil {
		return "", Guess{}, err
	}
	if bytes.HasPrefix(raw, []byte(byteOrderMark)) && utf8.Valid(raw) {
		stated = nil
	}
	undecoded, err := normalize(raw, stated)
	if err != nil {
		return "", Guess{}, err
	}
	text, err := decodeLines(undecoded)
	if err != nil || utf8.ValidString(undecoded) {
		return text, Guess{}, err
	}
	return text, worstGuess(undecoded, alphabetsOf(text)), nil
}

var codePageNumber = regexp.MustCompile(`^(?:cp|win|windows)?-?(125\d)$`)

// Encoding returns the encoding with a name such as windows-1250 or macroman, and nil for no name.
func Encoding(name string) (encoding.Encoding, error) {
	name = codePageNumber.ReplaceAllString(strings.ToLower(strings.TrimSpace(name)), "windows-$1")
	switch name {
	case "":
		return nil, nil
	case "macroman", "mac-roman", "mac_roman":
		name = "macintosh"
	}
	if found, err := htmlindex.Get(name); err == nil {
		return found, nil
	}
	if found, err := ianaindex.IANA.Encoding(name); err == nil && found != nil {
		return found, nil
	}
	return nil, fmt.Errorf("the encoding %.40q is unknown; use a name such as windows-1250, iso-8859-2 or macroman", name)
}

func worstGuess(undecoded string, alphabets []string) (worst Guess) {
	number := 0
	for line := range strings.Lines(undecoded) {
		if number++; utf8.ValidString(line) || strings.HasPrefix(line, "#") {
			continue
		}
		guess := Guess{Line: number, Text: strings.TrimSpace(fromWindows1252(line))}
		if guess.Unlikely = !isWestern(guess.Text, alphabets); guess.Unlikely {
			return guess
		} else if worst.Line == 0 {
			worst = guess
		}
	}
	return worst
}

// alphabetsOf returns, for each language that text may be in, its letters beyond ASCII.
func alphabetsOf(text string) []string {
	alphabets := []string{"àâæçéèêëîïôœùûüÿ", "äöüßé", "áéíóúñüªº", "áàâãçéêíóôõúüªº", "àèéìòóù", "æøåé", "åäöéšž", "äöõüšž", "àçèéíïòóúü", "µƒ"}
	// Turkish ğ, ş and ı come out as Icelandic letters, but without Icelandic's vowels.
	if strings.ContainsAny(text, "ðþ") && strings.ContainsAny(text, "áíóúæ") {
		alphabets = append(alphabets, "áðéíóúýþæö")
	}
	return alphabets
}

// misread finds what the letters of other code pages turn into: a sign inside a word,
// one that never stands beside a letter, or a capital after a small letter.
var misread = regexp.MustCompile(`\pL[^\pL\x00-\x7f’‘´–—…·•®™€\x{a0}\x{ad}]\pL|\pL[¹¾¼ˆ‰‹†‡¯]|[¹³¾¼ˆ‰†‡¯£¥]\pL\pL|\p{Ll}[ŠŽŒŸÀ-Þ]|\x{fffd}`)

func isWestern(line string, alphabets []string) bool {
	for word := range strings.FieldsFuncSeq(strings.ToLower(line), func(r rune) bool { return !unicode.IsLetter(r) }) {
		spells := func(alphabet string) bool {
			return !strings.ContainsFunc(word, func(r rune) bool { return r >= utf8.RuneSelf && !strings.ContainsRune(alphabet, r) })
		}
		if !slices.ContainsFunc(alphabets, spells) {
			return false
		}
	}
	return !misread.MatchString(line)
}
