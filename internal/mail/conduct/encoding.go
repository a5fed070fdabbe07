package conduct

import (
	"encoding/binary"
	"errors"
	"slices"
)

// format is the first byte of a stored record.
const format = 1

// header is followed by the lists whose lengths it gives. The rest is contacts.
type header struct {
	Format                   uint8
	State                    state
	Counts, Peaks, Sightings uint16
}

var errDamaged = errors.New("a sender's record is damaged, or from a later release")

func (r *record) encode() (data []byte) {
	h := header{format, r.state, uint16(len(r.counts)), uint16(len(r.peaks)), uint16(len(r.sightings))}
	for _, part := range []any{h, r.counts, r.peaks, r.sightings} {
		data, _ = binary.Append(data, binary.BigEndian, part) // each has a fixed size
	}
	return append(data, r.contacts...)
}

// decode returns a blank record for no data, and also with an error.
func decode(data []byte) (*record, error) {
	if len(data) == 0 {
		return &record{}, nil
	}
	var h header
	n, err := binary.Decode(data, binary.BigEndian, &h)
	if err != nil || h.Format != format || int(h.Counts)+int(h.Peaks)+int(h.Sightings) > len(data) {
		return &record{}, errDamaged
	}
	r := &record{state: h.State, counts: make([]count, h.Counts), peaks: make([]peak, h.Peaks), sightings: make([]sighting, h.Sightings)}
	for _, part := range []any{r.counts, r.peaks, r.sightings} {
		data = data[n:]
		if n, err = binary.Decode(data, binary.BigEndian, part); err != nil {
			return &record{}, errDamaged
		}
	}
	if r.contacts = slices.Clone(data[n:]); len(r.contacts)%contactSize != 0 {
		return &record{}, errDamaged
	}
	return r, nil
}
