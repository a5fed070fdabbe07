package journal

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
)

// A frame holds one record. Its numbers are big-endian.
//
//	 0  marker
//	 4  length of the data
//	 8  length of the kind
//	 9  CRC-32 of the kind and the data
//	13  CRC-32 of the above, started from the segment's salt
//	17  kind, then data
//
// After damage the reader looks for the next marker. Data comes from mail, and
// the salt keeps a frame that someone has put inside it from passing as real.
const (
	marker      = "\xf5mkj"
	headerBytes = 17

	maxKindBytes = 255
	maxDataBytes = 128 << 20 // room for a 64 MB message in base64
)

// A frame is a record in its form on disk.
type frame []byte

// newFrame encodes r. The frame is not valid until it is salted.
func newFrame(r Record) frame {
	f := make(frame, headerBytes, headerBytes+len(r.Kind)+len(r.Data))
	f = append(append(f, r.Kind...), r.Data...)
	copy(f, marker)
	binary.BigEndian.PutUint32(f[4:], uint32(len(r.Data)))
	f[8] = byte(len(r.Kind))
	binary.BigEndian.PutUint32(f[9:], crc32.ChecksumIEEE(f[headerBytes:]))
	return f
}

func (f frame) headerSum(salt uint32) uint32 {
	return crc32.Update(salt, crc32.IEEETable, f[:13])
}

func (f frame) salted(salt uint32) frame {
	binary.BigEndian.PutUint32(f[13:], f.headerSum(salt))
	return f
}

// A scan is what was found at the start of some bytes of a segment.
type scan struct {
	records []Record // these point into the bytes
	length  int      // of the bytes that are dealt with
	damaged int      // stretches that held no valid record
	torn    bool     // the bytes end inside a frame, as after a crash
}

// scanFrames reads up to limit records from b, stepping over damage.
func scanFrames(b []byte, salt uint32, limit int) scan {
	var s scan
	lost := false // looking for the next frame
	for s.length < len(b) && len(s.records) < limit {
		f := frame(b[s.length:])
		if len(f) < headerBytes {
			s.length, s.torn = len(b), !lost
			break
		}
		if string(f[:4]) != marker || binary.BigEndian.Uint32(f[13:]) != f.headerSum(salt) {
			if !lost {
				s.damaged++
			}
			lost = true
			if next := bytes.Index(f[1:], []byte(marker)); next >= 0 {
				s.length += 1 + next
			} else {
				s.length = len(b)
			}
			continue
		}
		lost = false
		kindEnd := headerBytes + int64(f[8])
		end := kindEnd + int64(binary.BigEndian.Uint32(f[4:]))
		if end > int64(len(f)) {
			s.length, s.torn = len(b), true
			break
		}
		s.length += int(end)
		if crc32.ChecksumIEEE(f[headerBytes:end]) != binary.BigEndian.Uint32(f[9:]) {
			s.damaged++
			continue
		}
		s.records = append(s.records, Record{Kind: string(f[headerBytes:kindEnd]), Data: f[kindEnd:end:end]})
	}
	return s
}
