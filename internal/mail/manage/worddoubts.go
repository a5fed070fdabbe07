package manage

import (
	"regexp"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

var (
	// headerLine finds a word that starts as a line of the header does, like those of Postfix's header_checks.
	headerLine = regexp.MustCompile(`(?i)^/?(?:\(\?[a-z]+\))?(?:\^|\\A|\\b)?(?:\((?:\?:)?)?` +
		`(subject|from|to|cc|date|sender|reply-to|return-path|received|message-id|user-agent|precedence|(?:x|list|content)-(?:\((?:\?:)?)?[a-z0-9-]+)` +
		`(?:\|[a-z|-]+)?\)?(?:\\s[*?])?\\?:`)
	groupOpening = strings.NewReplacer("(?:", "", "(", "")

	// writtenAsPattern leaves out /wp-admin/, which is as likely a path.
	writtenAsPattern = regexp.MustCompile(`^/(?:.+/[imsx]{1,2}|.*[\\^$|*+\[(].*/[imsx]*)$`)
	highBytes        = regexp.MustCompile(`(?i)\[\\(?:x80-\\xff|200-\\377)\]`)
)

// wordDoubts is about a badword that is written as another program would want it.
func wordDoubts(b store.Badword, holdsBody bool) (d doubts) {
	holdsNames := b.Field == model.AttachmentField || b.Field == model.LinkField || b.Field == model.FromField
	switch {
	case bool(b.IsRegex):
		if highBytes.MatchString(b.Word) {
			d.add(`Rules see characters, not bytes, so that range holds only those of Latin-1. For any character beyond ASCII, write [^\x00-\x7f].`)
		}
	case writtenAsPattern.MatchString(b.Word):
		d.add("It is a plain word, so it hits only that very text, slashes included. For a regular expression, set is_regex.")
	case holdsNames && strings.Contains(b.Word, "*"):
		d.add(`In a plain word, * stands for itself. Leave it out, since a word matches anywhere, or set is_regex and write a pattern such as /\.exe$/i.`)
	}
	if line := headerLine.FindStringSubmatch(b.Word); line != nil && (bool(b.IsRegex) || !holdsBody) {
		header := groupOpening.Replace(line[1])
		field := strings.ToLower(header)
		if field != model.SubjectField && field != model.FromField {
			field = model.HeaderFieldPrefix + field
		}
		d.add("It never hits the %s header: rules see a header's value without its name. Set field to %s, and leave %q out of the pattern.",
			header, field, header+":")
	}
	return d
}
