package rulefile

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

// An exported cell starts with an apostrophe when a spreadsheet would run it
// as a formula, or when Read would change it. There are two forms:
//
//	'=1+1    the text as it is
//	'"a\rb"  a Go string literal, for bytes that do not survive in a text file
//
// Read removes only what a Writer could have added, so 'tis stays 'tis.

func protect(text string) string {
	switch {
	case needsLiteral(text):
		return "'" + strconv.Quote(text)
	case needsApostrophe(text):
		return "'" + text
	}
	return text
}

// protectMain also keeps an entry on one line, where Read cannot take its
// quotes for stray ones.
func protectMain(text string) string {
	if strings.Contains(text, "\n") {
		return "'" + strconv.Quote(text)
	}
	return protect(text)
}

func unprotect(text string) (original string, ok bool) {
	if original, ok := fromLiteral(text); ok {
		return original, true
	}
	original, ok = strings.CutPrefix(text, "'")
	return original, ok && needsApostrophe(original)
}

// needsApostrophe looks past apostrophes, so that a text which looks
// protected is protected once more.
func needsApostrophe(text string) bool {
	text = strings.TrimLeft(text, "'")
	return text != "" && (strings.ContainsRune("=+-@#", rune(text[0])) || trim(text) != text)
}

func needsLiteral(text string) bool {
	if strings.ContainsAny(text, "\r\x00\x1a") || strings.Contains(text, "\n\ufeff") || !utf8.ValidString(text) {
		return true
	}
	_, looksLikeOne := fromLiteral(text)
	return looksLikeOne
}

func fromLiteral(text string) (string, bool) {
	if !strings.HasPrefix(text, `'"`) || !strings.Contains(text, `\`) {
		return "", false
	}
	original, err := strconv.Unquote(text[1:])
	return original, err == nil && (strings.Contains(original, "\n") || needsLiteral(original))
}
