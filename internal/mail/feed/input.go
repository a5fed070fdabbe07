package feed

import (
	"cmp"
	"regexp"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/httpclient"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/listformat"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

const (
	autoFormat = "auto"
	maxEvery   = 366 * 24 * time.Hour
)

// Input describes a feed, or the changes to one.
type Input struct {
	URL           input.Field[string]   `field:"url"`
	Name          input.Field[string]   `field:"name"`
	List          input.Field[string]   `field:"list"`
	Format        input.Field[string]   `field:"format"`
	Encoding      input.Field[string]   `field:"encoding"`
	Every         input.Field[string]   `field:"every"`
	Direction     input.Field[[]string] `field:"direction"`
	Shadow        input.Field[bool]     `field:"shadow"`
	Status        input.Field[bool]     `field:"status"`
	AcceptSmaller input.Field[bool]     `field:"accept_smaller"`
}

// Specs describes the fields.
func (Input) Specs() []input.Spec {
	formats := []input.Option{{Value: autoFormat, Label: "detect it"}}
	for _, format := range listformat.Formats() {
		formats = append(formats, input.Option{Value: string(format), Label: format.Title()})
	}
	return []input.Spec{
		{Name: "url", Label: "URL", Help: "http or https. A password, a query or a key in it is never shown again."},
		{Name: "name", Label: "Name", Rare: true, Help: "Each hit shows it.", Placeholder: "from the URL"},
		{Name: "list", Label: "List", Initial: []string{listformat.Blocklist}, Options: []input.Option{
			{Value: listformat.Blocklist, Label: "blocklist"}, {Value: listformat.Allowlist, Label: "allowlist"}, {Value: listformat.Badwords, Label: "badwords"},
		}},
		{Name: "format", Label: "Format", Rare: true, Initial: []string{autoFormat}, Options: formats},
		{Name: "every", Label: "Fetch every", Help: "Such as 30m, 6h or 1d. Mind the publisher's terms.", Initial: []string{"1h"}},
		{Name: "encoding", Label: "Encoding", Rare: true, Placeholder: "UTF-8", Help: "Only for a list in an old code page, such as windows-1250."},
		{Name: "direction", Label: "Direction", Rare: true, Help: "The mail that its rules judge.", Initial: []string{string(model.Incoming)}, Options: []input.Option{
			{Value: string(model.Incoming), Label: "Incoming"}, {Value: string(model.Internal), Label: "Internal"}, {Value: string(model.Outgoing), Label: "Outgoing"},
		}},
		{Name: "shadow", Label: "Shadow feed", Help: "Its hits are logged, and change no verdict."},
		{Name: "status", Label: "Turned on", Rare: true, Initial: []string{"1"}},
		{Name: "accept_smaller", Label: "Accept a much smaller list", Rare: true, Help: "This once, when the list has really shrunk."},
	}
}

func blank() store.Feed {
	return store.Feed{List: listformat.Blocklist, Format: autoFormat, Every: "1h", Directions: model.DirectionsOf(model.Incoming), Status: true}
}

func (in Input) applyTo(before store.Feed) (store.Feed, error) {
	var problems input.Problems
	f := before
	switch address := strings.TrimSpace(in.URL.Value); {
	case address == "" && f.URL == "":
		problems.Add("url", "url is required")
	case address == "" || address == shownURL(before.URL): // a row that is sent back keeps its secrets
	case strings.Contains(address, httpclient.Hidden):
		problems.Add("url", "url holds %q in place of a hidden part; give the whole address", httpclient.Hidden)
	default:
		if err := httpclient.CheckURL(address); err != nil {
			problems.Add("url", "url is invalid: %v", err)
		}
		f.URL = address
	}
	if problems.Line("name", in.Name, 100, &f.Name); f.Name == "" || f.Name == nameOf(before.URL) {
		f.Name = nameOf(f.URL)
	}
	f.List = input.OneOf(&problems, "list", in.List.Or(f.List), listformat.Blocklist, listformat.Allowlist, listformat.Badwords)
	if f.List != before.List && !before.LastSuccessAt.IsZero() {
		problems.Add("list", "list cannot change once a feed has rules; delete the feed, and add another")
	}
	problems.Line("encoding", in.Encoding, 40, &f.Encoding)
	f.Format = cmp.Or(string(manage.ParseFileFormat(&problems, in.Format.Or(f.Format), f.Encoding)), autoFormat)
	if every, err := config.ParseDuration(cmp.Or(in.Every.Value, f.Every)); err != nil || every < time.Second || every > maxEvery {
		problems.Add("every", "every must be a time from 1s to 366d, such as 6h, not %.40q", in.Every.Value)
	} else {
		f.Every = config.FormatDuration(every)
	}
	if in.Direction.IsSet() {
		var err error
		if f.Directions, err = model.ParseDirections(in.Direction.Value); err != nil {
			problems.Add("direction", "%v", err)
		}
	}
	f.Shadow, f.Status = model.Flag(in.Shadow.Or(bool(f.Shadow))), model.Flag(in.Status.Or(bool(f.Status)))

	// The same bytes may now make other rules, so they must be sent again.
	if f.URL != before.URL || f.Format != before.Format || f.Encoding != before.Encoding || f.Shadow != before.Shadow || f.Status != before.Status {
		f.ETag, f.LastModified = "", ""
	}
	return f, problems.Err()
}

// keyInPath finds the shorter keys of list providers: a step of the path that mixes letters and digits, unlike level1 or v2.
var keyInPath = regexp.MustCompile(`^https?://[^/?]*[^?]*/[\w-]*(?:\d[a-zA-Z]+\d|[a-z][A-Z]+[a-z]+[A-Z]|(?i:secret|token|key)[\w=-]*/)`)

func shownURL(raw string) string { return httpclient.ShownURL(raw, keyInPath.MatchString(raw)) }

// nameOf returns the name of a feed that was given none.
func nameOf(raw string) string {
	_, name, _ := strings.Cut(shownURL(raw), "://")
	name = strings.TrimSuffix(strings.TrimPrefix(name, httpclient.Hidden+"@"), "?"+httpclient.Hidden)
	return model.Clip(strings.TrimSuffix(name, "/"+httpclient.Hidden), 100)
}
