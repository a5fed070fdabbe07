package classifier

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
)

// modelFormat opens an encoded model. One in any other format is trained afresh from its samples.
const modelFormat = "mailkeep classifier 1\n"

// Encode returns the model as bytes. gzip shrinks the many zeros, and adds a checksum.
func (m *Model) Encode() []byte {
	// These fail only for a type of no fixed size, an unknown level or a writer that fails.
	plain, _ := binary.Append([]byte(modelFormat), binary.LittleEndian, m.fixed)
	if m.IsTrained() {
		plain, _ = binary.Append(plain, binary.LittleEndian, m.weights[:])
	}
	var packed bytes.Buffer
	packer, _ := gzip.NewWriterLevel(&packed, gzip.BestSpeed)
	_, _ = packer.Write(plain)
	_ = packer.Close()
	return packed.Bytes()
}

// DecodeModel undoes Encode, or says what is wrong with the bytes.
func DecodeModel(encoded []byte) (*Model, error) {
	r, err := gzip.NewReader(bytes.NewReader(encoded))
	if err != nil {
		return nil, fmt.Errorf("it does not start like a model: %w", err)
	}
	format := make([]byte, len(modelFormat))
	if _, err := io.ReadFull(r, format); err != nil || string(format) != modelFormat {
		return nil, errors.New("it is in no format that this release knows")
	}
	m := &Model{}
	err = binary.Read(r, binary.LittleEndian, &m.fixed)
	if err == nil && m.IsTrained() {
		m.weights = new([featureCount]int16)
		err = binary.Read(r, binary.LittleEndian, m.weights[:])
	}
	if err != nil {
		return nil, fmt.Errorf("it cannot be read to its end: %w", err)
	}
	if n, err := r.Read(format); n > 0 || !errors.Is(err, io.EOF) { // gzip checks the sum at the end
		return nil, errors.New("its checksum is wrong")
	}
	return m, nil
}

// Encode returns a checksum and the steps from each feature to the next, about two bytes each.
func (f Features) Encode() []byte {
	encoded, last := make([]byte, crc32.Size, crc32.Size+2*len(f)), uint32(0)
	for _, feature := range f {
		encoded, last = binary.AppendUvarint(encoded, uint64(feature-last)), feature
	}
	binary.LittleEndian.PutUint32(encoded, crc32.ChecksumIEEE(encoded[crc32.Size:]))
	return encoded
}

// DecodeFeatures undoes Encode. It reports false for bytes that are damaged.
func DecodeFeatures(encoded []byte) (Features, bool) {
	if len(encoded) < crc32.Size || binary.LittleEndian.Uint32(encoded) != crc32.ChecksumIEEE(encoded[crc32.Size:]) {
		return nil, false
	}
	rest, count := encoded[crc32.Size:], 0
	for _, b := range rest {
		if b < 0x80 { // the last byte of a step
			count++
		}
	}
	features, last := make(Features, 0, count), uint64(0)
	for len(rest) > 0 {
		step, size := binary.Uvarint(rest)
		if size <= 0 || step >= featureCount-last {
			return nil, false
		}
		last, rest = last+step, rest[size:]
		features = append(features, uint32(last))
	}
	return features, true
}
