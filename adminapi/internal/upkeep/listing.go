package upkeep

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"maps"

	"github.com/mailkeep/mailkeep/adminapi/internal/openapi"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

const (
	defaultLimit = 50
	// rowsInMemory bounds what a page costs. Upkeep puts no maximum on limit, so
	// a larger page is read and sent in pieces.
	rowsInMemory = 5000
)

type paging struct {
	Limit  input.Field[int] `field:"limit"`
	Offset input.Field[int] `field:"offset"`
}

func (c *call) page() (store.Page, error) {
	asked, err := input.As[paging](c.query)
	page := store.Page{Limit: asked.Limit.Or(defaultLimit), Offset: asked.Offset.Value}
	switch {
	case err != nil:
		return page, err
	case page.Limit < 0:
		return page, input.Invalid("limit", "limit must not be negative")
	case page.Offset < 0:
		return page, input.Invalid("offset", "offset must not be negative")
	}
	return page, nil
}

func listing[Query, Row, View any](list func(context.Context, Query, store.Page) (store.Listing[Row], error), view func(Row) View) handler {
	h := handler{query: openapi.Input[Query](), replies: openapi.OK(listingOf(openapi.Of[View]()))}
	maps.Copy(h.query.Properties, openapi.Input[paging]().Properties)
	h.serve = func(c *call) error {
		page, err := c.page()
		if err != nil {
			return err
		}
		query, err := input.As[Query](c.query)
		if err != nil {
			return err
		}
		c.Header().Set("Content-Type", "application/json")
		read := func(piece store.Page) (store.Listing[Row], error) { return list(c.Context(), query, piece) }
		return writeListing(c.Context(), c, page, read, view)
	}
	return h
}

func writeListing[Row, View any](
	ctx context.Context, w io.Writer, page store.Page, list func(store.Page) (store.Listing[Row], error), view func(Row) View,
) error {
	out := bytes.NewBufferString(`{"status":"success","data":[`)
	// Rows that arrive meanwhile push some of one piece into the next.
	var previous map[[sha256.Size]byte]bool
	for count, offset := 0, page.Offset; ; {
		wanted := min(page.Limit, rowsInMemory)
		piece, err := list(store.Page{Limit: wanted, Offset: offset})
		if err != nil {
			return err
		}
		current := make(map[[sha256.Size]byte]bool, len(piece.Rows))
		for _, row := range piece.Rows {
			data, err := json.Marshal(view(row))
			if err != nil {
				return err
			}
			sum := sha256.Sum256(data)
			if current[sum] = true; previous[sum] || count == page.Limit {
				continue
			}
			if count++; count > 1 {
				out.WriteByte(',')
			}
			out.Write(data)
		}
		previous, offset = current, offset+len(piece.Rows)
		last := count == page.Limit || len(piece.Rows) < wanted
		if last {
			fmt.Fprintf(out, `],"meta":{"limit":%d,"offset":%d,"count":%d,"total":%d}`, page.Limit, page.Offset, count, piece.Total)
			if warnings := warning.All(ctx); warnings != nil {
				sentences, _ := json.Marshal(warnings) // strings always can be
				fmt.Fprintf(out, `,"warnings":%s`, sentences)
			}
			out.WriteString("}\n")
		}
		if _, err := out.WriteTo(w); err != nil || last {
			return err
		}
	}
}

func listingOf(row *openapi.Schema) openapi.Content {
	number := openapi.Of[int]()
	meta := openapi.Object(openapi.Properties{"limit": number, "offset": number, "count": number, "total": number})
	return reply(openapi.Properties{"status": openapi.Text("success"), "data": openapi.List(row), "meta": meta})
}
