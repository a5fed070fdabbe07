package unpack

import (
	"archive/zip"
	"bytes"
	"iter"
	"strings"
)

// maxZipDirectory is the most entries that archive/zip is given, since it loads them all at once.
const maxZipDirectory = 50_000

const (
	zipFileHeader     = "PK\x03\x04"
	zipDirectoryEntry = "PK\x01\x02"
)

// IsZip reports whether a file starts as a zip archive does.
func IsZip(head []byte) bool { return bytes.HasPrefix(head, []byte(zipFileHeader)) }

// Zip yields the files in an archive's directory. Only those that are zip archives themselves are
// unpacked, and an error says why one of them was not.
func Zip(data []byte, budget *Budget) iter.Seq2[File, error] {
	return func(yield func(File, error) bool) {
		var archive *zip.Reader
		if bytes.Count(data, []byte(zipDirectoryEntry)) <= maxZipDirectory {
			archive, _ = zip.NewReader(bytes.NewReader(data), int64(len(data))) // nil if it is damaged
		}
		if archive == nil || len(archive.File) == 0 {
			zipFileHeaders(data, yield)
			return
		}
		for _, entry := range archive.File {
			file := File{Names: zipNames(entry.Name, entry.Extra)}
			var err error
			if strings.HasSuffix(strings.ToLower(strings.TrimRight(entry.Name, ". ")), ".zip") {
				file.Data, err = unzip(entry, budget)
			}
			if !yield(file, err) {
				return
			}
		}
	}
}

func unzip(entry *zip.File, budget *Budget) ([]byte, error) {
	const encrypted = 1
	if entry.Flags&encrypted != 0 {
		return nil, ErrEncrypted
	}
	// Entries may overlap, so the input counts too.
	if max(entry.CompressedSize64, entry.UncompressedSize64) > uint64(min(budget.left(), MaxStream)) { //nolint:gosec // never negative
		return nil, ErrTooLarge
	}
	budget.spent += int(entry.CompressedSize64) //nolint:gosec // at most MaxStream
	content, err := entry.Open()
	if err != nil {
		return nil, ErrEncoding
	}
	defer content.Close()
	return budget.expand(content)
}

// zipFileHeaders finds the files of an archive that has no usable directory, as 7-Zip does.
func zipFileHeaders(data []byte, yield func(File, error) bool) {
	const beforeLengths, longestName = 22, 1024 // APPNOTE section 4.3.7
	for {
		_, rest, found := bytes.Cut(data, []byte(zipFileHeader))
		if !found {
			return
		}
		header := cursor(rest)
		header.take(beforeLengths)
		nameLen, extraLen := header.number(2), header.number(2)
		if data = rest; nameLen == 0 || nameLen > longestName {
			continue
		}
		names := zipNames(string(header.take(nameLen)), header.take(extraLen))
		if data = header; !yield(File{Names: names}, nil) {
			return
		}
	}
}

// zipNames returns an entry's name without its folder, and the one in its Unicode Path field
// (APPNOTE section 4.6.9), which some programs prefer. A folder has no name.
func zipNames(name string, extra cursor) (names []string) {
	const unicodePath, versionAndChecksum = 0x7075, 5
	add := func(path string) {
		// A backslash stays for the caller, since it may be half of a Shift-JIS character.
		if base := path[strings.LastIndexByte(path, '/')+1:]; base != "" {
			names = append(names, base)
		}
	}
	add(name)
	for len(extra) > 0 {
		id := extra.number(2)
		if field := cursor(extra.take(extra.number(2))); id == unicodePath {
			field.take(versionAndChecksum)
			add(string(field))
			break
		}
	}
	return names
}
