package manage

import (
	"context"
	"io"
	"strconv"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/mail/rulefile"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Collection names what can be imported and exported.
type Collection string

// The collections.
const (
	Badwords  Collection = "badwords"
	Blocklist            = Collection(store.Blocklist)
	Allowlist            = Collection(store.Allowlist)
)

// Validate returns an error unless c is one of the collections.
func (c Collection) Validate() error {
	_, err := c.schema()
	return err
}

func (c Collection) schema() (rulefile.Schema, error) {
	switch c {
	case Badwords:
		return rulefile.Schema{
			Main: "word", MainMayHoldSeparators: true,
			Columns: []string{"word", "severity", "category", "is_regex", "whole_word", "score", "shadow", "status", "threat_type", "expires_at"},
			Aliases: map[string]string{
				"badword": "word", "badwords": "word", "words": "word", "pattern": "word", "phrase": "word",
				"regex": "is_regex", "expires": "expires_at", "expiry": "expires_at", "active": "status", "enabled": "status",
			},
		}, nil
	case Blocklist, Allowlist:
		return rulefile.Schema{
			Main:    "entry",
			Columns: []string{"entry", "reason", "type", "applies_to", "trusted", "status", "expires_at"},
			Aliases: map[string]string{
				"entries": "entry", "address": "entry", "domain": "entry", "host": "entry", "ip": "entry", "ip_address": "entry",
				"email": "entry", "e-mail": "entry", "comment": "reason", "note": "reason", "description": "reason",
				"expires": "expires_at", "expiry": "expires_at", "active": "status", "enabled": "status",
			},
		}, nil
	}
	return rulefile.Schema{}, input.Invalid("list", "list must be badwords, blocklist or allowlist, not %.40q", string(c))
}

// Export writes a collection as CSV that Import reads back.
func (s *Service) Export(ctx context.Context, what Collection, w io.Writer) error {
	schema, err := what.schema()
	if err != nil {
		return err
	}
	file := rulefile.NewWriter(w, schema)
	if what == Badwords {
		err = s.DB.Rules.EachBadword(ctx, func(b store.Badword) error { return file.Write(badwordCells(b)) })
	} else {
		err = s.DB.Rules.EachEntry(ctx, store.ListName(what), func(e store.Entry) error { return file.Write(entryCells(e)) })
	}
	if err != nil {
		return err
	}
	return file.Flush()
}

func badwordCells(b store.Badword) []string {
	var score string
	if b.Score != nil {
		score = strconv.FormatFloat(*b.Score, 'f', -1, 64)
	}
	return []string{
		b.Word, b.Severity, b.Category, b.IsRegex.String(), b.WholeWord.String(),
		score, b.Shadow.String(), b.Status.String(), string(b.ThreatType), b.ExpiresAt.String(),
	}
}

func entryCells(e store.Entry) []string {
	return []string{e.Entry, e.Reason, e.Type, strings.Join(e.AppliesTo, " "), e.Trusted.String(), e.Status.String(), e.ExpiresAt.String()}
}
