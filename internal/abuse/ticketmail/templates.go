package ticketmail

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"text/template"
	"unicode"

	"github.com/mailkeep/mailkeep/internal/abuse/desk"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/textfile"
)

//go:embed templates
var builtIn embed.FS

const subjectFile, bodyFile = "subject.txt", "body.txt"

// content is what a template may use.
type content struct {
	desk.Letter
	Link string
}

type templates struct{ *template.Template }

// loadTemplates reads the operator's templates, and the built-in one for each
// that dir lacks. It tries them out, so that a mistake shows at the start.
func loadTemplates(dir string) (templates, error) {
	all, err := template.ParseFS(builtIn, "templates/*")
	if err != nil || dir == "" {
		return templates{all}, err
	}
	replaced := 0
	for _, name := range []string{subjectFile, bodyFile} {
		source, err := readText(filepath.Join(dir, name))
		if errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err == nil {
			_, err = all.New(name).Parse(source)
		}
		if err != nil {
			return templates{}, err
		}
		replaced++
	}
	if replaced == 0 {
		return templates{}, fmt.Errorf("%s has neither %s nor %s", dir, subjectFile, bodyFile)
	}
	_, _, err = templates{all}.render(content{Link: "link", Letter: desk.Letter{
		Number: 1, EventCount: 1, IP: "192.0.2.1", Domain: "example.com",
		Events: []desk.LetterEvent{{Details: []desk.Detail{{}}}}, Notes: []desk.LetterNote{{}},
	}})
	return templates{all}, err
}

// readText reads a file in whatever encoding an editor has saved it.
func readText(path string) (string, error) {
	raw, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	text, err := textfile.Decode(raw)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// render returns a subject of one line, whatever the ticket holds, and a body.
func (t templates) render(c content) (subject, body string, err error) {
	var head, text strings.Builder
	if err := errors.Join(t.ExecuteTemplate(&head, subjectFile, c), t.ExecuteTemplate(&text, bodyFile, c)); err != nil {
		return "", "", err
	}
	words := strings.FieldsFunc(head.String(), func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) })
	return model.Clip(strings.Join(words, " "), 200), text.String(), nil
}
