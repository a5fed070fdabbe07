package unpack

import (
	"bytes"
	"cmp"
	"compress/flate"
	"encoding/ascii85"
	"errors"
	"io"
)

// IsPDF reports whether a file starts as a PDF does. Viewers allow 1,024 bytes before the mark.
func IsPDF(head []byte) bool { return bytes.Contains(head[:min(len(head), 1024)], []byte("%PDF-")) }

// PDFLinks calls found with the target of each URI action (ISO 32000 section 12.6.4.7). An error
// says why there may be more.
//
// It searches the file rather than follow its cross-reference table, which viewers rebuild when
// it is wrong. PDF libraries need that table, and put no bound on what they decompress.
func PDFLinks(data []byte, budget *Budget, found func(url string)) error {
	p := pdfReader{budget: budget, found: found, strings: map[int]string{}, wanted: map[int]bool{}}
	p.readActions(data)
	p.readStringObjects(data)
	// Actions belong in object streams, so those come first, and the others leave half the budget.
	for stream := range pdfStreams(data) {
		if stream.holdsObjects {
			p.readStream(stream)
		}
	}
	for stream := range pdfStreams(data) {
		switch {
		case stream.holdsObjects || stream.holdsMedia || stream.filters == nil:
		case budget.left() < MaxExpanded/2:
			p.err = cmp.Or(p.err, ErrTooLarge)
		default:
			p.readStream(stream)
		}
	}
	for _, number := range p.references {
		if url, ok := p.strings[number]; ok {
			found(url)
		}
	}
	return p.err
}

// maxPDFStrings bounds the strings that are objects of their own, and the references to them.
const maxPDFStrings = 10_000

type pdfReader struct {
	budget   *Budget
	found    func(url string)
	inflater io.ReadCloser
	err      error

	strings    map[int]string // by object number
	references []int          // as in "/URI 12 0 R"
	wanted     map[int]bool   // the set of references
}

func (p *pdfReader) readActions(data []byte) {
	for name, rest := nextPDFName(data); rest != nil; name, rest = nextPDFName(rest) {
		switch string(name) {
		case "Encrypt":
			p.err = ErrEncrypted
		case "URI", "Base":
			rest = skipPDFSpace(rest)
			if opensPDFString(rest) {
				var url string
				url, rest = cutPDFString(rest)
				p.found(url)
			} else if number, _ := cutPDFNumber(rest); number > 0 && !p.wanted[number] && len(p.wanted) < maxPDFStrings {
				p.references, p.wanted[number] = append(p.references, number), true
			}
		}
	}
}

// readStringObjects notes each object such as "12 0 obj (text)".
func (p *pdfReader) readStringObjects(data []byte) {
	for {
		before, rest, found := bytes.Cut(data, []byte("obj"))
		if !found {
			return
		}
		if data = skipPDFSpace(rest); !opensPDFString(data) {
			continue
		}
		const numbersLen = 32
		if words := bytes.Fields(before[max(len(before)-numbersLen, 0):]); len(words) >= 2 {
			number, _ := cutPDFNumber(words[len(words)-2])
			data = p.keepString(number, data)
		}
	}
}

func (p *pdfReader) keepString(number int, data []byte) (rest []byte) {
	text, rest := cutPDFString(data)
	if len(p.strings) < maxPDFStrings {
		p.strings[number] = text
	} else {
		p.err = cmp.Or(p.err, ErrTooLarge)
	}
	return rest
}

func (p *pdfReader) readStream(stream pdfStream) {
	data, err := p.decode(stream)
	if stream.holdsObjects || errors.Is(err, ErrTooLarge) {
		p.err = cmp.Or(p.err, err)
	}
	if len(stream.filters) > 0 { // or else it was searched with the file
		p.readActions(data)
	}
	if !stream.holdsObjects || stream.first > len(data) {
		return
	}
	// An object stream starts with the number and the offset of each object (section 7.5.7).
	index, objects, done := data[:stream.first], data[stream.first:], 0
	for {
		var number, offset int
		number, index = cutPDFNumber(index)
		if offset, index = cutPDFNumber(index); number == 0 || offset < done || offset >= len(objects) {
			return
		}
		object := skipPDFSpace(objects[offset:])
		if opensPDFString(object) {
			object = p.keepString(number, object)
		}
		done = len(objects) - len(object)
	}
}

// decode applies a stream's filters. Each finds the end of its data by itself, whatever /Length says.
func (p *pdfReader) decode(stream pdfStream) (data []byte, err error) {
	data = stream.data
	if p.budget.left() == 0 {
		return nil, ErrTooLarge
	}
	if len(stream.filters) == 0 {
		data, _, _ = bytes.Cut(data[:min(len(data), p.budget.left())], []byte("endstream"))
		p.budget.spent += len(data)
	}
	for _, filter := range stream.filters {
		// Streams may overlap, so the input counts too.
		input := data[:min(len(data), p.budget.left())]
		var failure error
		switch filter {
		case "FlateDecode", "Fl":
			data, failure = p.inflate(input)
		case "ASCIIHexDecode", "AHx":
			input, _, _ = bytes.Cut(input, []byte(">"))
			p.budget.spent += len(input)
			data = decodePDFHex(input)
		case "ASCII85Decode", "A85":
			input, _, _ = bytes.Cut(bytes.TrimPrefix(input, []byte("<~")), []byte("~"))
			p.budget.spent += len(input)
			data, failure = p.budget.expand(ascii85.NewDecoder(bytes.NewReader(input)))
		default:
			return nil, ErrEncoding
		}
		err = cmp.Or(err, failure)
	}
	if p.budget.left() == 0 {
		err = ErrTooLarge
	}
	if stream.predicted {
		err = cmp.Or(err, ErrEncoding)
	}
	return data, err
}

func (p *pdfReader) inflate(data cursor) ([]byte, error) {
	const zlibHeaderLen = 2
	data.take(zlibHeaderLen)
	input := bytes.NewReader(data)
	if reusable, ok := p.inflater.(flate.Resetter); !ok || reusable.Reset(input, nil) != nil {
		p.inflater = flate.NewReader(input)
	}
	out, err := p.budget.expand(p.inflater)
	p.budget.spent += max(len(data)-input.Len()-len(out), 0)
	return out, err
}
