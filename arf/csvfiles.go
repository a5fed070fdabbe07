package arf

import (
	"archive/zip"
	"bytes"
	"cmp"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"path"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
	"github.com/mailkeep/mailkeep/internal/base/textfile"
)

// maxZipEntries is the most files that archive/zip is given, since it loads their list at once.
const maxZipEntries = 1000

var errTablesTooLarge = fmt.Errorf("it is over the limit of %d MB of CSV in one mail", maxTables>>20)

func isTable(e *mimetree.Entity) bool {
	return e.Extension() == ".csv" || strings.HasSuffix(e.Type, "csv") || strings.HasSuffix(e.Type, "comma-separated-values")
}

func isZip(data []byte) bool  { return bytes.HasPrefix(data, []byte("PK\x03\x04")) }
func isGzip(data []byte) bool { return bytes.HasPrefix(data, []byte("\x1f\x8b")) }

// parseTables reads the CSV reports among the parts of a mail.
func (rd *reader) parseTables(files []*mimetree.Entity) Report {
	var found tableSet
	for _, e := range files {
		if head := e.Head(); isTable(e) || isZip(head) || isGzip(head) || e.Parent == nil {
			rd.readFile(&found, e.Filename(), e.Decoded())
		}
	}
	return found.report()
}

// parseBareTable reads a CSV report that was saved from its mail.
func (rd *reader) parseBareTable(raw []byte) Report {
	var found tableSet
	rd.readFile(&found, "", raw)
	return found.report()
}

// A tableSet is the tables of one mail, and the first reason why one could not be read.
type tableSet struct {
	tables  []table
	problem string
}

func (s *tableSet) refuse(name string, err error) {
	s.problem = cmp.Or(s.problem, clean(fmt.Sprintf("%.100s cannot be read: %v", cmp.Or(name, "the file"), err)))
}

func (s *tableSet) report() Report {
	switch {
	case len(s.tables) > 0:
		r := Report{RecognizedAs: Batch, FeedbackType: "other", tables: s.tables}
		if s.problem != "" {
			r.records = []record{{Report: unreadable(s.problem)}}
		}
		return r
	case s.problem != "":
		return unreadable(s.problem)
	}
	return Report{}
}

// readFile adds a file, or those in an archive. Archives inside an archive are not opened.
func (rd *reader) readFile(found *tableSet, name string, data []byte) {
	var err error
	switch {
	case isZip(data):
		err = rd.readZip(found, data)
	case isGzip(data):
		var content io.Reader
		if content, err = gzip.NewReader(bytes.NewReader(data)); err == nil {
			err = rd.readTable(found, strings.TrimSuffix(name, ".gz"), content)
		}
	default:
		err = rd.readTable(found, name, bytes.NewReader(data))
	}
	if err != nil {
		found.refuse(name, err)
	}
}

func (rd *reader) readZip(found *tableSet, data []byte) error {
	if bytes.Count(data, []byte("PK\x01\x02")) > maxZipEntries {
		return fmt.Errorf("it holds more than %d files", maxZipEntries)
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return err
	}
	var packed uint64 // entries may overlap, and so be read again and again
	for _, entry := range archive.File {
		name := path.Base(entry.Name)
		if !isCSVName(name) || strings.HasPrefix(name, "._") { // macOS adds those
			continue
		}
		if packed += min(entry.CompressedSize64, maxTables+1); packed > min(maxTables, uint64(len(data))) {
			return errTablesTooLarge
		}
		if err := rd.readZipEntry(found, name, entry); err != nil {
			found.refuse(name, err)
		}
	}
	return nil
}

func (rd *reader) readZipEntry(found *tableSet, name string, entry *zip.File) error {
	const encrypted = 1
	if entry.Flags&encrypted != 0 {
		return errors.New("it is encrypted")
	}
	content, err := entry.Open()
	if err != nil {
		return err
	}
	defer content.Close()
	return rd.readTable(found, name, content)
}

func isCSVName(name string) bool { return strings.EqualFold(path.Ext(name), ".csv") }

// readTable adds a file if it is a report. If it is not, that is an error only for one that is named as CSV.
func (rd *reader) readTable(found *tableSet, name string, content io.Reader) error {
	data, err := io.ReadAll(io.LimitReader(content, int64(maxTables-rd.tableBytes)+1))
	if rd.tableBytes += len(data); rd.tableBytes > maxTables {
		return errTablesTooLarge
	} else if err != nil {
		return err
	}
	text, err := textfile.Decode(data)
	t := table{name: name}
	if err == nil {
		err = t.findTitles(text)
	}
	if err != nil {
		if !isCSVName(name) && !errors.Is(err, errOneColumnMissing) {
			return nil
		}
		return err
	}
	isEmpty := true
	for row := range t.rows() {
		isEmpty = isEmpty && t.isFiller(row)
		if rd.rows++; rd.rows > maxRows {
			return fmt.Errorf("it is over the limit of %d rows in one mail", maxRows)
		}
	}
	if isEmpty {
		return errors.New("it has no rows")
	}
	found.tables = append(found.tables, t)
	return nil
}
