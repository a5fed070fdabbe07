package journal

import (
	"bufio"
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/google/renameio/v2"
)

const (
	maxAsideRecords = 10_000
	maxAsideBytes   = 256 << 20
	asideSuffix     = ".record"
)

// ErrAsideFull means that no more records can be set aside.
var ErrAsideFull = errors.New("too many records are set aside")

// Aside keeps the records that the consumer could not apply. Each is a file: a
// line of JSON, then the data. Another process may read and remove them.
type Aside struct {
	dir string

	mu             sync.Mutex // admits one change of the figures
	records, bytes atomic.Int64
}

// AsideEntry describes a record that is set aside.
type AsideEntry struct {
	ID    string    `json:"id"`
	Bytes int64     `json:"bytes"`
	Since time.Time `json:"since"`
}

// AsideNote is what a record is, and why it was set aside.
type AsideNote struct {
	Kind   string `json:"kind"`
	Reason string `json:"reason"`
}

// AsideOf returns what is set aside by the journal in dir, which need not be open.
func AsideOf(dir string) *Aside { return &Aside{dir: filepath.Join(dir, "aside")} }

// Aside returns what j has set aside.
func (j *Journal) Aside() *Aside { return j.aside }

func (a *Aside) path(id string) string { return filepath.Join(a.dir, id+asideSuffix) }

// Add returns the id of r once it is on the disk. The same record is kept only once.
func (a *Aside) Add(r Record, reason string, now time.Time) (id string, err error) {
	note, err := json.Marshal(AsideNote{Kind: r.Kind, Reason: reason})
	if err != nil {
		return "", err
	}
	id = fmt.Sprintf("%.8x", sha256.Sum256(slices.Concat([]byte(r.Kind+"\n"), r.Data)))
	content := slices.Concat(note, []byte("\n"), r.Data)

	a.mu.Lock()
	defer a.mu.Unlock()
	if _, err := os.Stat(a.path(id)); err == nil {
		return id, nil
	}
	if a.records.Load() >= maxAsideRecords || a.bytes.Load()+int64(len(content)) > maxAsideBytes {
		return "", ErrAsideFull
	}
	if err := os.MkdirAll(a.dir, 0o700); err != nil {
		return "", err
	}
	if err := renameio.WriteFile(a.path(id), content, 0o600, renameio.WithTempDir(a.dir)); err != nil {
		return "", err
	}
	a.records.Add(1)
	a.bytes.Add(int64(len(content)))
	return id, errors.Join(os.Chtimes(a.path(id), now, now), syncDir(a.dir), syncDir(filepath.Dir(a.dir)))
}

// List returns the records, oldest first, and brings the journal's Stats up to date.
func (a *Aside) List() ([]AsideEntry, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	files, err := os.ReadDir(a.dir)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return nil, err
	}
	var entries []AsideEntry
	var size int64
	for _, file := range files {
		id, isRecord := strings.CutSuffix(file.Name(), asideSuffix)
		if info, err := file.Info(); isRecord && err == nil { // it may just have been removed
			entries, size = append(entries, AsideEntry{ID: id, Bytes: info.Size(), Since: info.ModTime()}), size+info.Size()
		}
	}
	a.records.Store(int64(len(entries)))
	a.bytes.Store(size)
	slices.SortFunc(entries, func(x, y AsideEntry) int { return cmp.Or(x.Since.Compare(y.Since), cmp.Compare(x.ID, y.ID)) })
	return entries, nil
}

// Note reads a record's note, without its data.
func (a *Aside) Note(id string) (note AsideNote, err error) {
	file, err := os.Open(a.path(id))
	if err != nil {
		return note, err
	}
	defer file.Close()
	err = json.NewDecoder(bufio.NewReader(file)).Decode(&note)
	return note, err
}

// Read returns a record.
func (a *Aside) Read(id string) (Record, error) {
	content, err := os.ReadFile(a.path(id))
	if err != nil {
		return Record{}, err
	}
	line, data, _ := bytes.Cut(content, []byte("\n"))
	var note AsideNote
	if err := json.Unmarshal(line, &note); err != nil {
		return Record{}, fmt.Errorf("%s is damaged: %w", a.path(id), err)
	}
	return Record{Kind: note.Kind, Data: data}, nil
}

// Remove deletes a record, if it is still there.
func (a *Aside) Remove(id string) error {
	if err := os.Remove(a.path(id)); !errors.Is(err, os.ErrNotExist) {
		return err
	}
	return nil
}
