package unpack

import (
	"bytes"
	"encoding/binary"
	"iter"
	"maps"
	"unicode/utf16"
)

const tnefSignature = "\x78\x9f\x3e\x22"

// The attributes of MS-OXTNEF section 2.1.3.3, without their types.
const (
	attBody           = 0x800c
	attAttachData     = 0x800f
	attAttachTitle    = 0x8010
	attAttachRendData = 0x9002 // starts each attachment
	attMsgProps       = 0x9003
	attAttachment     = 0x9005
)

// The properties of MS-OXPROPS.
const (
	propBody         = 0x1000
	propHTML         = 0x1013
	propDisplayName  = 0x3001
	propAttachData   = 0x3701
	propFilename     = 0x3704
	propLongFilename = 0x3707
)

// The property types of MS-OXCDATA section 2.11.1 whose values have a length.
const (
	typeObject   = 0x000d
	typeString8  = 0x001e
	typeUnicode  = 0x001f
	typeBinary   = 0x0102
	typeMultiple = 0x1000
)

const guidLen = 16

// IsTNEF reports whether a file starts as Outlook's winmail.dat does.
func IsTNEF(head []byte) bool { return bytes.HasPrefix(head, []byte(tnefSignature)) }

// TNEFBody returns the message's own text in a winmail.dat, in the forms that it has.
func TNEFBody(data []byte) (plain, html []byte) {
	for id, value := range tnefAttributes(data) {
		switch id {
		case attBody:
			plain = bytes.TrimRight(value, "\x00")
		case attMsgProps:
			for id, value := range mapiProperties(value) {
				switch id {
				case propBody:
					plain = value
				case propHTML:
					html = value
				}
			}
		}
	}
	return plain, html
}

// TNEF yields the attachments in a winmail.dat. An attached message is a winmail.dat again.
func TNEF(data []byte) iter.Seq[File] {
	return func(yield func(File) bool) {
		var file File
		for id, value := range tnefAttributes(data) {
			const mostNames = 16 // more show that the marks between attachments are missing
			if id == attAttachRendData || id == attAttachData && file.Data != nil || len(file.Names) >= mostNames {
				if (file.Names != nil || file.Data != nil) && !yield(file) {
					return
				}
				file = File{}
			}
			switch id {
			case attAttachTitle:
				file.Names = append(file.Names, string(bytes.TrimRight(value, "\x00")))
			case attAttachData:
				file.Data = value
			case attAttachment:
				file.addProperties(value)
			}
		}
		if file.Names != nil || file.Data != nil {
			yield(file)
		}
	}
}

func (f *File) addProperties(list []byte) {
	values := maps.Collect(mapiProperties(list))
	if data := values[propAttachData]; data != nil {
		f.Data = data
	}
	if IsTNEF(f.Data) {
		f.Names = nil // an attached message goes by its subject, which is no file name
		return
	}
	for _, id := range []int{propDisplayName, propFilename, propLongFilename} {
		if name := values[id]; len(name) > 0 {
			f.Names = append([]string{string(name)}, f.Names...)
		}
	}
}

func tnefAttributes(c cursor) iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) {
		const keyLen, levelLen, typeLen, checksumLen = 2, 1, 2, 2
		for c.take(len(tnefSignature) + keyLen); len(c) > 0; c.take(checksumLen) {
			c.take(levelLen)
			id := c.number(2)
			c.take(typeLen)
			if !yield(id, c.take(c.number(4))) {
				return
			}
		}
	}
}

// mapiProperties yields the strings and binary values of a property list (MS-OXTNEF section 2.1.3.4).
func mapiProperties(c cursor) iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) {
		for count := c.number(4); count > 0 && len(c) > 0; count-- {
			kind, id := c.number(2), c.number(2)
			const firstNamed = 0x8000
			if id >= firstNamed {
				c.take(guidLen)
				if byString, n := c.number(4) != 0, c.number(4); byString {
					c.takePadded(n)
				}
			}
			size, values := fixedSize(kind&^typeMultiple), 1
			if size == 0 || kind&typeMultiple != 0 {
				values = c.number(4)
			}
			for ; values > 0 && len(c) > 0; values-- {
				if size > 0 {
					c.take(size)
				} else if !yield(id, mapiValue(kind, c.takePadded(c.number(4)))) {
					return
				}
			}
		}
	}
}

func (c *cursor) takePadded(n int) []byte {
	value := c.take(n)
	c.take(-n & 3)
	return value
}

// fixedSize returns the padded size of a value of that type, or 0 if each value states its own.
func fixedSize(kind int) int {
	switch kind {
	case typeObject, typeString8, typeUnicode, typeBinary:
		return 0
	case 0x05, 0x06, 0x07, 0x14, 0x40: // 64-bit numbers and times
		return 8
	case 0x48:
		return guidLen
	}
	return 4
}

func mapiValue(kind int, value cursor) []byte {
	switch kind {
	case typeObject:
		value.take(guidLen)
	case typeUnicode:
		return bytes.TrimRight(fromUTF16(value, binary.LittleEndian), "\x00")
	case typeString8:
		return bytes.TrimRight(value, "\x00")
	}
	return value
}

func fromUTF16(b []byte, order binary.ByteOrder) []byte {
	units := make([]uint16, len(b)/2)
	for i := range units {
		units[i] = order.Uint16(b[2*i:])
	}
	return []byte(string(utf16.Decode(units)))
}
