package unpack

import "bytes"

// signedDataOID is 1.2.840.113549.1.7.2, as a whole element.
const signedDataOID = "\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x07\x02"

// The tags of X.690.
const (
	tagEnd         = 0x00
	tagOctetString = 0x04
	tagSet         = 0x31
	constructed    = 0x20
)

// IsSigned reports whether a file starts as CMS SignedData does, the form of opaque S/MIME.
func IsSigned(head []byte) bool {
	c := cursor(head)
	tag, _ := c.berHeader()
	return tag&constructed != 0 && bytes.HasPrefix(c, []byte(signedDataOID))
}

// Signed returns the content that SignedData holds (RFC 5652 section 5.1), or nil for a detached
// signature. The signature is not checked. Mail programs write BER, with open lengths and the
// content in pieces, which encoding/asn1 refuses.
func Signed(data []byte) []byte {
	c := cursor(data)
	c.berHeader() // ContentInfo
	c.berSkip()   // contentType
	c.berHeader() // [0]
	c.berHeader() // SignedData
	c.berSkip()   // version
	c.berSkip()   // digestAlgorithms
	c.berEnter()  // EncapsulatedContentInfo
	c.berSkip()   // eContentType
	var content []byte
	for depth := 0; len(c) > 0; {
		switch tag, length := c.berHeader(); {
		case tag == tagOctetString:
			content = append(content, c.take(length)...)
		case tag == tagEnd && depth > 1:
			depth--
		case tag == tagOctetString|constructed, depth == 0 && tag&constructed != 0 && tag != tagSet:
			depth++
		default:
			return content
		}
	}
	return content
}

// berHeader reads a tag and its length, which is negative if an end mark closes the element.
func (c *cursor) berHeader() (tag, length int) {
	const longForm = 0x80
	tag, length = c.number(1), c.number(1)
	if length < longForm {
		return tag, length
	}
	digits := c.take(length - longForm)
	if len(digits) == 0 {
		return tag, -1
	}
	length = 0
	for _, digit := range digits {
		length = min(length<<8|int(digit), len(*c))
	}
	return tag, length
}

// berEnter narrows c to the content of its next element, if that has a length.
func (c *cursor) berEnter() {
	_, length := c.berHeader()
	*c = c.take(length)
}

func (c *cursor) berSkip() {
	for open := 0; len(*c) > 0; {
		switch tag, length := c.berHeader(); {
		case length < 0:
			open++
		case tag == tagEnd:
			open--
		default:
			c.take(length)
		}
		if open <= 0 {
			return
		}
	}
}
