package arf

import (
	"iter"
	"net/netip"
)

// A record is one complaint, and the text that it was read from.
type record struct {
	Report
	evidence string
}

// Records yields the complaints of a Batch, each with the row or the attached message that it was
// read from. Any other Report yields itself, and nil.
//
// Rows are passed over unless wanted accepts their address, and all are if it is nil. One that
// cannot be read is a None.
func (r Report) Records(wanted func(netip.Addr) bool) iter.Seq2[Report, []byte] {
	return func(yield func(Report, []byte) bool) { r.yieldRecords(nil, wanted, yield) }
}

func (r Report) yieldRecords(evidence []byte, wanted func(netip.Addr) bool, yield func(Report, []byte) bool) bool {
	if r.RecognizedAs != Batch {
		return yield(r.withLists(), evidence)
	}
	for _, attached := range r.records {
		if !attached.yieldRecords([]byte(attached.evidence), wanted, yield) {
			return false
		}
	}
	if wanted == nil {
		return true
	}
	for _, t := range r.tables {
		for row := range t.records(wanted) {
			row.Reporter, row.Subject = r.Reporter, r.Subject
			if !yield(row.withLists(), []byte(row.evidence)) {
				return false
			}
		}
	}
	return true
}
