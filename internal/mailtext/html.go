package mailtext

import (
	"strings"

	"golang.org/x/net/html"
)

type page struct{ text, markup string }

func render(source string, links *linkSet, place string) (page, error) {
	var text, markup strings.Builder
	z := html.NewTokenizer(strings.NewReader(source))
	for raw := false; z.Next() != html.ErrorToken; {
		t := z.Token()
		switch {
		case t.Type == html.TextToken && !raw:
			text.WriteString(t.Data)
		case t.Type == html.StartTagToken:
			markup.WriteString(t.String() + "\n")
			for _, a := range t.Attr {
				links.scan(a.Val, place)
			}
			if strings.Contains(" p div br td tr li ", " "+t.Data+" ") {
				text.WriteByte('\n')
			}
		}
		raw = t.Type == html.StartTagToken && (t.Data == "script" || t.Data == "style")
	}
	return page{text.String(), markup.String()}, nil
}
