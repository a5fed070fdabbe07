// Package sample builds messages and the files that they carry, for tests.
package sample

import (
	"archive/zip"
	"bytes"
	"compress/zlib"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"unicode/utf16"
)

// Part returns a MIME entity with its content in base64.
func Part(contentType, content string) string {
	var b strings.Builder
	b.WriteString("Content-Type: " + contentType + "\r\nContent-Transfer-Encoding: base64\r\n\r\n")
	for line := range slices.Chunk([]byte(content), 57) {
		b.WriteString(base64.StdEncoding.EncodeToString(line) + "\r\n")
	}
	return b.String()
}

// Mixed returns a multipart entity of a line of text and the given parts.
func Mixed(parts ...string) string {
	return "Content-Type: multipart/mixed; boundary=mixed\r\n\r\n--mixed\r\n\r\nSee the file.\r\n--mixed\r\n" +
		strings.Join(parts, "\r\n--mixed\r\n") + "\r\n--mixed--\r\n"
}

// Attached returns a multipart entity with one file of no stated type.
func Attached(name, content string) string {
	return Mixed(Part(`application/octet-stream; name="`+name+`"`, content))
}

// Zip returns an archive of names and contents, which alternate.
func Zip(namesAndContents ...string) string {
	var b bytes.Buffer
	archive := zip.NewWriter(&b)
	for pair := range slices.Chunk(namesAndContents, 2) {
		entry, _ := archive.Create(pair[0])
		_, _ = entry.Write([]byte(pair[1]))
	}
	_ = archive.Close()
	return b.String()
}

// Deflate compresses s as a PDF's FlateDecode filter expects.
func Deflate(s string) string {
	var b bytes.Buffer
	w := zlib.NewWriter(&b)
	_, _ = w.Write([]byte(s))
	_ = w.Close()
	return b.String()
}

// PDF returns a file of the given objects, numbered from 1.
func PDF(objects ...string) string {
	var b strings.Builder
	b.WriteString("%PDF-1.7\n%\xe2\xe3\xcf\xd3\n")
	for i, object := range objects {
		fmt.Fprintf(&b, "%d 0 obj\n%s\nendobj\n", i+1, object)
	}
	return b.String() + "trailer\n<< /Root 1 0 R >>\n%%EOF\n"
}

// Stream returns a PDF stream with those entries in its dictionary.
func Stream(entries, data string) string {
	return fmt.Sprintf("<< %s /Length %d >>\nstream\r\n%s\nendstream", entries, len(data), data)
}

// ObjectStream returns a compressed PDF stream of objects, numbered from 100.
func ObjectStream(objects ...string) string {
	var index, body strings.Builder
	for i, object := range objects {
		fmt.Fprintf(&index, "%d %d ", 100+i, body.Len())
		body.WriteString(object + "\n")
	}
	entries := fmt.Sprintf("/Type /ObjStm /N %d /First %d /Filter /FlateDecode", len(objects), index.Len())
	return Stream(entries, Deflate(index.String()+body.String()))
}

// TNEF returns a winmail.dat with one attachment, whose long name is a MAPI property.
func TNEF(shortName, longName, content string) string {
	number := func(n int) string { return string(binary.LittleEndian.AppendUint32(nil, uint32(n))) } //nolint:gosec // small
	attribute := func(id int, value string) string {
		sum := 0
		for _, c := range []byte(value) {
			sum += int(c)
		}
		return "\x02" + number(id) + number(len(value)) + value + number(sum)[:2]
	}
	var wide []byte
	for _, unit := range utf16.Encode([]rune(longName + "\x00")) {
		wide = binary.LittleEndian.AppendUint16(wide, unit)
	}
	const attachMethod, longFilename = 0x37050003, 0x3707001f
	properties := number(2) + number(attachMethod) + number(1) +
		number(longFilename) + number(1) + number(len(wide)) + string(wide) + "\x00\x00"[:len(wide)%4]
	return "\x78\x9f\x3e\x22\x01\x00" + attribute(0x69002, strings.Repeat("\x00", 14)) + attribute(0x18010, shortName+"\x00") +
		attribute(0x6800f, content) + attribute(0x69005, properties)
}

// Uuencoded returns a file as uuencode writes it.
func Uuencoded(name, content string) string {
	const alphabet = "`!\"#$%&'()*+,-./0123456789:;<=>?@ABCDEFGHIJKLMNOPQRSTUVWXYZ[\\]^_"
	var b strings.Builder
	b.WriteString("begin 644 " + name + "\r\n")
	for line := range slices.Chunk([]byte(content), 45) {
		padded := slices.Concat(line, make([]byte, (3-len(line)%3)%3))
		b.WriteString(string(alphabet[len(line)]) + base64.NewEncoding(alphabet).WithPadding(base64.NoPadding).EncodeToString(padded) + "\r\n")
	}
	return b.String() + "`\r\nend\r\n"
}

// SignedData returns content inside CMS SignedData with no signer, in open lengths and small pieces.
func SignedData(content string) string {
	const pkcs7, end = "\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x07", "\x00\x00"
	var b strings.Builder
	b.WriteString("\x30\x80" + pkcs7 + "\x02\xa0\x80\x30\x80\x02\x01\x01\x31\x00\x30\x80" + pkcs7 + "\x01\xa0\x80\x24\x80")
	for piece := range slices.Chunk([]byte(content), 5) {
		b.Write(append([]byte{0x04, byte(len(piece))}, piece...))
	}
	return b.String() + end + end + end + "\x31\x00" + end + end + end
}

// Signed returns an entity in opaque S/MIME.
func Signed(entity string) string {
	return Part("application/pkcs7-mime; smime-type=signed-data; name=smime.p7m", SignedData(entity))
}
