package unpack

import (
	"encoding/ascii85"
	"encoding/hex"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/sample"
)

const (
	link   = "https://bad.example/a(1)"
	action = "<< /S /URI /URI (" + link + ") >>"
)

func inASCII85(s string) string {
	out := make([]byte, ascii85.MaxEncodedLen(len(s)))
	return string(out[:ascii85.Encode(out, []byte(s))]) + "~>"
}

var pdfs = map[string]string{
	"plain":               sample.PDF(action),
	"no spaces":           sample.PDF("<</S/URI/URI(" + link + ")>>"),
	"escapes":             sample.PDF("<< /U#52I % a comment\n (\\150ttps:\\/\\/b\\\r\nad\\56example/a\\(1\\)) >>"),
	"hex string":          sample.PDF("<< /URI <68 " + hex.EncodeToString([]byte(link[1:])) + "> >>"),
	"UTF-16":              sample.PDF("<< /URI (\xfe\xff" + strings.TrimSuffix(strings.ReplaceAll(link, "", "\x00"), "\x00") + ") >>"),
	"indirect":            sample.PDF("<< /URI 2 0 R >>", "("+link+")", "(https://unused.example)"),
	"object stream":       sample.PDF(sample.ObjectStream("<< /Type /Page >>", action)),
	"indirect in stream":  sample.PDF("<< /URI 101 0 R >>", sample.ObjectStream("(https://unused.example)", "("+link+")")),
	"other stream":        sample.PDF(sample.Stream("/Filter /FlateDecode", sample.Deflate(action))),
	"two filters":         sample.PDF(sample.Stream("/Type /ObjStm /Filter [/A85 /Fl]", inASCII85(sample.Deflate(action)))),
	"hex filter":          sample.PDF(sample.Stream("/Type /ObjStm /Filter /ASCIIHexDecode", hex.EncodeToString([]byte(action))+">")),
	"after an image":      sample.PDF(sample.Stream("/Subtype /Image /Filter /DCTDecode", "\xff\xd8((("), sample.ObjectStream(action)),
	"beside text of one":  sample.PDF(sample.Stream("/Filter /Fl", sample.Deflate("BT (https://shown.example) Tj ET")), action),
	"with no end of file": strings.Split(sample.PDF(sample.ObjectStream(action)), "endstream")[0],
}

func pdfLinks(data string, budget *Budget) (links []string, err error) {
	err = PDFLinks([]byte(data), budget, func(url string) { links = append(links, url) })
	return links, err
}

func TestPDFLinks(t *testing.T) {
	for name, data := range pdfs {
		if links, err := pdfLinks(data, &Budget{}); err != nil || !slices.Equal(links, []string{link}) {
			t.Errorf("%s: got %q, %v", name, links, err)
		}
	}
}

func TestPDFSaysWhatItLeftUnread(t *testing.T) {
	bomb := sample.ObjectStream(strings.Repeat(" ", 2*MaxStream))
	for name, c := range map[string]struct {
		objects []string
		want    error
	}{
		"a bomb first":  {[]string{bomb, sample.ObjectStream(action)}, ErrTooLarge},
		"many bombs":    {append(slices.Repeat([]string{bomb}, 200), action), ErrTooLarge},
		"encrypted":     {[]string{action, "<< /Encrypt 9 0 R >>"}, ErrEncrypted},
		"a rare filter": {[]string{action, sample.Stream("/Type /ObjStm /Filter /LZWDecode", "x")}, ErrEncoding},
	} {
		var budget Budget
		links, err := pdfLinks(sample.PDF(c.objects...), &budget)
		if !errors.Is(err, c.want) || !slices.Contains(links, link) || budget.spent > MaxExpanded+MaxStream {
			t.Errorf("%s: got %q and %v for %d bytes", name, links, err, budget.spent)
		}
	}
}

func TestZip(t *testing.T) {
	archive := sample.Zip("docs/", "", "docs/a.exe", "MZ", "b.txt", "text")
	for name, data := range map[string]string{
		"whole":           archive,
		"after a program": "MZ" + strings.Repeat("\x00", 100) + archive,
		"no directory":    strings.Split(archive, zipDirectoryEntry)[0],
	} {
		var names []string
		for file, err := range Zip([]byte(data), &Budget{}) {
			if names = append(names, file.Names...); err != nil || file.Data != nil {
				t.Errorf("%s: %q was unpacked: %v", name, file.Names, err)
			}
		}
		if !slices.Equal(names, []string{"a.exe", "b.txt"}) {
			t.Errorf("%s: got %q", name, names)
		}
	}
	if got := zipNames("a.txt", cursor("\x75\x70\x0a\x00\x01CRC!a.exe")); !slices.Equal(got, []string{"a.txt", "a.exe"}) {
		t.Errorf("with a Unicode path: got %q", got)
	}
}

func TestSigned(t *testing.T) {
	const pkcs7 = "\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x07"
	const start = "\x30\x7f" + pkcs7 + "\x02\xa0\x7f\x30\x7f\x02\x01\x01\x31\x02\x30\x00"
	for name, c := range map[string]struct{ data, want string }{
		"open lengths":   {sample.SignedData("the lottery"), "the lottery"},
		"stated lengths": {start + "\x30\x13" + pkcs7 + "\x01\xa0\x06\x04\x81\x03abc\x04\x01x", "abc"},
		"detached":       {start + "\x30\x0b" + pkcs7 + "\x01\xa0\x03\x04\x01x", ""},
	} {
		if got := string(Signed([]byte(c.data))); got != c.want || !IsSigned([]byte(c.data)) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

const richText = `{\rtf1\ansi\ansicpg1251{\fonttbl{\f0 Arial;}}{\*\generator X;}lot{\b t}ery \'ef\'f0\'e8\u1079?\par` +
	`{\field{\*\fldinst HYPERLINK "http://a.example"}{\fldrslt here}}}`

func TestRTFText(t *testing.T) {
	if got, want := RTFText([]byte(richText)), "lottery приз\nHYPERLINK \"http://a.example\"\nhere"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func FuzzPDF(f *testing.F) {
	for _, data := range pdfs {
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data string) {
		var budget Budget
		if _, _ = pdfLinks(data, &budget); budget.spent > 2*MaxExpanded {
			t.Errorf("spent %d bytes", budget.spent)
		}
	})
}

func FuzzZip(f *testing.F) {
	f.Add([]byte(sample.Zip("a.exe", "MZ", "b.zip", sample.Zip("c", "d"))))
	f.Fuzz(func(t *testing.T, data []byte) {
		for file, err := range Zip(data, &Budget{}) {
			if len(file.Data) > MaxStream+1 {
				t.Errorf("unpacked %d bytes, with the error %v", len(file.Data), err)
			}
		}
	})
}

func FuzzTNEF(f *testing.F) {
	f.Add([]byte(sample.TNEF("A.EXE", "a.pdf.exe", "MZ")))
	f.Fuzz(func(t *testing.T, data []byte) {
		plain, html := TNEFBody(data)
		size := len(plain) + len(html)
		for file := range TNEF(data) {
			size += len(file.Data)
		}
		if size > 2*len(data) {
			t.Errorf("%d bytes gave %d", len(data), size)
		}
	})
}

func FuzzSigned(f *testing.F) {
	f.Add([]byte(sample.SignedData("the lottery")))
	f.Fuzz(func(t *testing.T, data []byte) {
		if content := Signed(data); len(content) > len(data) {
			t.Errorf("%d bytes gave %d", len(data), len(content))
		}
	})
}

func FuzzRTF(f *testing.F) {
	f.Add([]byte(richText))
	f.Fuzz(func(t *testing.T, data []byte) {
		if text := RTFText(data); text != strings.ToValidUTF8(text, "") {
			t.Errorf("%q is not valid UTF-8", text)
		}
	})
}
