package fold

import (
	"math/bits"
	"slices"
	"unicode"
)

// lookalikes pairs letters of another script with the Latin ones that they pass for.
type lookalikes struct{ foreign, latin string }

var (
	// These pass for each other in both directions.
	cyrillicTwins = lookalikes{"асеёіїкорхуАВСЕЁНІЇКМОРТХУ", "aceëiïkopxyABCEËHIÏKMOPTXY"}
	greekTwins    = lookalikes{"αικοόρυνχΑΒΕΗΙΚΜΝΟΡΤΧΥΖ", "aikoópuvxABEHIKMNOPTXYZ"}

	toCyrillic = fromLatin(cyrillicTwins)
	toGreek    = fromLatin(greekTwins)
	toLatin    = intoLatin([]lookalikes{
		cyrillicTwins,
		greekTwins,
		{"вьԁһнјӏмпԛгѕтѵԝүЈԚЅѴԜҮӀ", "bbdhhjlmnqrstvwyJQSVWYI"}, // Cyrillic
		{"ςεητωγϳ", "centwyj"},                       // Greek
		{"ցհոօզսԼՕՏՍ", "ghnoquLOSU"},                 // Armenian
		{"ᎪᏴᏟᎠᎬᏀᎻᎫᏦᏞᎷᏢᎡᏚᎢᏙᎳᏃ", "ABCDEGHJKLMPRSTVWZ"}, // Cherokee
		{"ⲥⲟⲣ", "cop"},                               // Coptic
		{"ɑɡɩᴀʙᴄᴅᴇɢʜɪᴊᴋʟᴍɴᴏᴘʀᴛᴜᴠᴡʏᴢꜰꜱ", "agiabcdeghijklmnoprtuvwyzfs"}, // phonetic
	})
)

func intoLatin(all []lookalikes) map[rune]rune {
	m := make(map[rune]rune)
	for _, l := range all {
		latin := []rune(l.latin)
		for i, r := range []rune(l.foreign) {
			m[r] = latin[i]
		}
	}
	return m
}

func fromLatin(l lookalikes) map[rune]rune {
	return intoLatin([]lookalikes{{l.latin, l.foreign}})
}

// unstyled returns the plain letter for those that NFKC leaves styled: small capitals, and
// letters in a black circle or square.
func unstyled(r rune, k kind) rune {
	switch {
	case k == exotic && unicode.Is(unicode.Latin, r):
		return toLatin[r]
	case '🅐' <= r && r <= '🅩':
		return r - '🅐' + 'A'
	case '🅰' <= r && r <= '🆉':
		return r - '🅰' + 'A'
	}
	return r
}

// A scriptSet holds the scripts seen in a word.
type scriptSet uint16

func (s scriptSet) with(k kind) scriptSet { return (s | 1<<k) &^ (1 << neutral) }
func (s scriptSet) mixed() bool           { return bits.OnesCount16(uint16(s)) > 1 }

// replaceLookalikes rewrites a word of several scripts as its reader takes it. That may be
// Latin with a Cyrillic letter slipped in, but just as well the other way round.
func replaceLookalikes(word []rune) {
	var letters [exotic + 1]int
	for _, r := range word {
		letters[kinds().of(r)]++
	}
	scripts := []kind{latin, cyrillic, greek}
	slices.SortStableFunc(scripts, func(a, b kind) int { return letters[b] - letters[a] })
	for _, script := range scripts {
		if letters[script] > 0 && passesFor(word, script) {
			rewrite(word, script)
			return
		}
	}

	// No one script fits, as when two words are run together. A stretch of look-alikes then
	// follows a neighbour whose script is beyond doubt.
	runs := splitByScript(word)
	for i, r := range runs {
		for _, j := range [...]int{i - 1, i + 1} {
			if j >= 0 && j < len(runs) && passesFor(r.letters, runs[j].script) && !passesFor(runs[j].letters, r.script) {
				rewrite(r.letters, runs[j].script)
				runs[i].script = runs[j].script
				break
			}
		}
	}
}

// A run is a stretch of a word in one script.
type run struct {
	letters []rune
	script  kind
}

func splitByScript(word []rune) []run {
	var runs []run
	start, script := 0, neutral
	for i, r := range word {
		k := kinds().of(r)
		if k == neutral || k == script {
			continue
		}
		if script != neutral {
			runs, start = append(runs, run{word[start:i], script}), i
		}
		script = k
	}
	return append(runs, run{word[start:], script})
}

func passesFor(letters []rune, script kind) bool {
	return !slices.ContainsFunc(letters, func(r rune) bool { return lookalike(r, script) == 0 })
}

func rewrite(letters []rune, script kind) {
	for i, r := range letters {
		letters[i] = lookalike(r, script)
	}
}

// lookalike returns the letter of a script that r passes for, or zero.
func lookalike(r rune, script kind) rune {
	switch kinds().of(r) {
	case script, neutral:
		return r
	case latin:
	default:
		r = toLatin[r]
	}
	switch script {
	case latin:
		return r
	case cyrillic:
		return toCyrillic[r]
	case greek:
		return toGreek[r]
	}
	return 0
}
