package upkeep

import (
	"bytes"
	"encoding/json"
	"math"
	"slices"
	"testing"

	"github.com/mailkeep/mailkeep/internal/storage/store"
)

func TestALongListingHasNoRowTwiceWhileRowsArrive(t *testing.T) {
	const rows, offset = 2*rowsInMemory + 100, 3
	newestFirst := func(total int) (ids []int) {
		for id := total; id > 0; id-- {
			ids = append(ids, id)
		}
		return ids
	}
	for _, limit := range []int{0, 10, rowsInMemory, rowsInMemory + 1, math.MaxInt} {
		total := rows
		growing := func(page store.Page) (store.Listing[int], error) {
			piece := store.Slice(newestFirst(total), page)
			total += 7
			return piece, nil
		}
		var out bytes.Buffer
		if err := writeListing(t.Context(), &out, store.Page{Limit: limit, Offset: offset}, growing, asIs); err != nil {
			t.Fatal(err)
		}
		var reply struct{ Data []int }
		err := json.Unmarshal(out.Bytes(), &reply)
		if want := newestFirst(rows - offset)[:min(limit, rows-offset)]; err != nil || !slices.Equal(reply.Data, want) {
			t.Errorf("limit %d: got %d rows, want the %d that were there at the start (%v)", limit, len(reply.Data), len(want), err)
		}
	}
}
