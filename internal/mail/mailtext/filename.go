package mailtext

import (
	"path"
	"slices"
	"strings"
	"unicode"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
)

// maxNameLen is the most that is kept of each end of a file name. File systems allow 255 characters.
const maxNameLen = 1024

// addFileName notes each form of an undecoded name, and adds them to the names of f.
func (r *reader) addFileName(f *file, raw, place string) {
	if len(r.fileNames) >= MaxFileNames && len(f.names) > 0 || raw == "" {
		return
	}
	for _, reading := range append([]string{mimetree.DecodeWords(raw, "")}, mimetree.OtherWordReadings(raw, "")...) {
		for _, name := range nameForms(reading) {
			const mostNames = 64 // that have a say in what kind of file it is
			if name == "" || slices.Contains(f.names, name) {
				continue
			}
			if len(f.names) < mostNames {
				f.names = append(f.names, name)
			}
			r.fileNames = append(r.fileNames, FileName{Name: name, Place: place})
		}
	}
}

// nameForms returns a name as it is written, as Windows saves it, and as it looks.
func nameForms(name string) []string {
	saved, _, _ := strings.Cut(name, "\x00")
	saved = strings.TrimSuffix(saved[strings.LastIndexAny(saved, `/\`)+1:], "::$DATA")
	saved = strings.Map(func(c rune) rune {
		if c < ' ' || c > unicode.MaxASCII && unicode.Is(unicode.Cf, c) {
			return -1
		}
		return c
	}, saved)
	saved = strings.TrimRightFunc(saved, func(c rune) bool { return c == '.' || unicode.IsSpace(c) })
	forms := []string{name, saved}
	if strings.Contains(name, rightToLeft) {
		// "a<override>fdp.exe" looks like "aexe.pdf". With its real ending, rules can see the pose.
		shown := strings.ReplaceAll(inShownOrder(name), endOverride, "")
		forms = append(forms, shown, shown+path.Ext(saved))
	}
	for i, form := range forms {
		if len(form) > 2*maxNameLen {
			forms[i] = strings.ToValidUTF8(form[:maxNameLen]+form[len(form)-maxNameLen:], "")
		}
	}
	return forms
}

// shortName makes a file name fit for a log line.
func shortName(name string) string {
	const longest = 80
	var b strings.Builder
	for _, c := range name {
		if b.Len() >= longest {
			return b.String() + "…"
		}
		if !unicode.IsPrint(c) {
			c = ' '
		}
		b.WriteRune(c)
	}
	return b.String()
}
