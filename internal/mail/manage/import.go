package manage

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/textfile"
	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/mail/listformat"
)

// MaxImportSize is the size of the largest file that is imported, also once it is unpacked.
const MaxImportSize = 256 << 20

// maxReported bounds each list in a report, should the file be the wrong one altogether.
const maxReported = 50_000

// What becomes of entries that have a Hazard.
const (
	KeepWide = "keep"
	SkipWide = "skip"
)

// ImportOptions say how to read a file. Severity, WholeWord, Direction and AppliesTo
// hold for the rules whose own line does not say.
type ImportOptions struct {
	Format    input.Field[string]   `field:"format"`
	Encoding  input.Field[string]   `field:"encoding"`
	Severity  input.Field[string]   `field:"severity"`
	WholeWord input.Field[bool]     `field:"whole_word"`
	Direction input.Field[[]string] `field:"direction"`
	AppliesTo input.Field[[]string] `field:"applies_to"`
	Wide      input.Field[string]   `field:"wide"`
	DryRun    input.Field[bool]     `field:"dry_run"`
}

// Import is a file of rules.
type Import struct {
	Into    Collection
	Name    string
	Content []byte
	ImportOptions
	// Ask, if set, decides on wide entries where Wide does not, before anything is stored.
	// It returns KeepWide or SkipWide, or an error that ends the import.
	Ask func(wide []Remark) (string, error)
	// Progress, if set, is told how many lines are done.
	Progress func(done, total int)

	// starter leaves the rules that exist as they are, and makes no record to undo.
	starter bool
}

// ImportReport tells what became of a file's lines.
type ImportReport struct {
	// ID is what undoes the import. It is 0 if nothing was changed.
	ID     int64             `json:"id"`
	Format listformat.Format `json:"format"`
	DryRun bool              `json:"dry_run"`

	Added     int `json:"added"`
	Updated   int `json:"updated"`
	Unchanged int `json:"unchanged"`
	Rejected  int `json:"rejected"`
	LeftOut   int `json:"left_out"` // wide entries, with SkipWide
	// AddedTo counts the new rules of each collection, since a line's verdict may choose another than was named.
	AddedTo map[Collection]int `json:"added_to"`

	// Errors are the rejected lines, and Notes those whose rule differs from the line.
	Errors model.List[Remark] `json:"errors"`
	Notes  model.List[Remark] `json:"notes"`
	Wide   model.List[Remark] `json:"wide"`
	// Changes, in a dry run, are the first of the rules that would be added or edited.
	Changes model.List[Remark] `json:"changes"`
}

// Remark is about one line of a file.
type Remark struct {
	Line int    `json:"line"`
	Text string `json:"text"`
}

func (r Remark) String() string { return fmt.Sprintf("line %d: %s", r.Line, r.Text) }

func remark(list *model.List[Remark], line int, text string) {
	if len(*list) < maxReported {
		*list = append(*list, Remark{line, model.Clip(text, 600)})
	}
}

func (r *ImportReport) reject(line int, cause error) {
	r.Rejected++
	remark(&r.Errors, line, cause.Error())
}

// Import stores the good lines of a file and reports the bad ones. A rule that
// exists already takes the values that its line gives, and keeps its others.
func (s *Service) Import(ctx context.Context, actor access.Actor, file Import) (ImportReport, error) {
	if err := actor.MayWrite(); err != nil {
		return ImportReport{}, err
	}
	list, err := file.open()
	if err != nil {
		return ImportReport{}, err
	}
	file.Content = nil // its text is in list, and it may be large
	run := s.withFixedSettings().newImportRun(actor, file, list)
	if run.wide == "" && file.Ask != nil && !file.DryRun.Value {
		if wide := run.wideEntries(); len(wide) > 0 {
			if run.wide, err = file.Ask(wide); err != nil {
				return ImportReport{Format: list.Format, Wide: wide}, err
			}
		}
	}
	err = run.load(ctx)
	// What an interrupted import has stored is on record too.
	if recordErr := run.finish(context.WithoutCancel(ctx)); err == nil {
		err = recordErr
	}
	if run.report.ID != 0 {
		s.SyncRules(ctx)
	}
	for _, lines := range []model.List[Remark]{run.report.Errors, run.report.Changes} {
		slices.SortStableFunc(lines, func(a, b Remark) int { return cmp.Compare(a.Line, b.Line) })
	}
	if err == nil {
		run.warn(ctx)
	}
	return run.report, err
}

func (file Import) open() (listformat.List, error) {
	schema, err := file.Into.schema()
	if err != nil {
		return listformat.List{}, err
	}
	var problems input.Problems
	input.Choice(&problems, "severity", file.Severity, Severities()...)
	input.Choice(&problems, "wide", file.Wide, KeepWide, SkipWide)
	parseDirections(&problems, file.Direction, 0)
	parseRoles(&problems, file.AppliesTo.Value)
	format := ParseFileFormat(&problems, file.Format.Value, file.Encoding.Value)
	if len(file.Content) > MaxImportSize {
		problems.Add("file", "file is over the limit of %d MB", MaxImportSize>>20)
	}
	if err := problems.Err(); err != nil {
		return listformat.List{}, err
	}
	list, err := listformat.Open(listformat.Source{
		Name: file.Name, Content: file.Content, Format: format, Encoding: file.Encoding.Value, MaxSize: MaxImportSize,
		Into: string(file.Into), Schema: schema,
	})
	if err != nil {
		return list, input.Invalid("file", "%s: %v", file.Name, err)
	}
	return list, nil
}

// ParseFileFormat checks the fields format and encoding, and returns the first.
func ParseFileFormat(problems *input.Problems, format, encoding string) listformat.Format {
	parsed, err := listformat.ParseFormat(format)
	if err != nil {
		problems.Add("format", "%v", err)
	}
	if _, err := textfile.Encoding(encoding); err != nil {
		problems.Add("encoding", "%v", err)
	}
	return parsed
}

// defaults returns the values that the options give the rules of a collection.
func (o ImportOptions) defaults(what Collection) map[string]string {
	values := map[string]string{"direction": strings.Join(o.Direction.Value, " ")}
	switch what {
	case Badwords:
		values["severity"] = o.Severity.Value
		if o.WholeWord.IsSet() {
			values["whole_word"] = model.Flag(o.WholeWord.Value).String()
		}
	case Blocklist, Allowlist:
		values["applies_to"] = strings.Join(o.AppliesTo.Value, " ")
	}
	return values
}

func (r *importRun) warn(ctx context.Context) {
	for _, note := range r.list.Notes {
		warning.Add(ctx, "%s", note)
	}
	if r.report.Added+r.report.Updated+r.report.Unchanged+r.report.Rejected+r.report.LeftOut == 0 {
		warning.Add(ctx, "The file holds no rules.")
	}
	if r.list.Format == listformat.Access && len(r.file.AppliesTo.Value) == 0 && !listformat.NamesRole(r.file.Name) {
		warning.Add(ctx, "The table was taken for one of senders and clients. If Postfix checks recipients with it, import it with --applies-to recipient.")
	}
	isList := r.file.Into == Blocklist || r.file.Into == Allowlist
	if !isList && len(r.file.AppliesTo.Value) > 0 && r.queues[Blocklist] == nil && r.queues[Allowlist] == nil {
		warning.Add(ctx, "applies_to was ignored, since it is for list entries.")
	}
	if r.file.Into != Badwords && (r.file.Severity.Value != "" || r.file.WholeWord.Value) && r.queues[Badwords] == nil {
		warning.Add(ctx, "severity and whole_word were ignored, since they are for badwords.")
	}
	outcome := "Check that you mean it."
	if r.wide == SkipWide {
		outcome = "It was left out."
	}
	for _, wide := range r.report.Wide {
		warning.Add(ctx, "Line %d: %s %s", wide.Line, wide.Text, outcome)
	}
	for _, sentence := range r.doubts {
		warning.Add(ctx, "%s", sentence)
	}
}
