// Package mailbox reads messages from where people keep them: single files, mbox files, Maildirs,
// folder trees and pipes. Only one message is held in memory at a time.
package mailbox

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"strings"
)

// Errors for one item, which are wrapped with its name.
var (
	ErrTooLarge = errors.New("message is too large")
	ErrEmpty    = errors.New("there is no message in it")
)

// An Item is one message. Raw belongs to the caller, and has no mbox "From " line.
type Item struct {
	Name string // the path, with "#3" added for the third of several messages in a file
	Raw  []byte
}

// Walk yields the messages under paths, in order. An error names one item, as the Item beside it
// does, and the walk goes on. A message over maxSize bytes is such an error.
//
// In a folder, Walk passes over empty and hidden files, mail clients' indexes, links to folders,
// and all that a Maildir holds besides its messages and subfolders.
func Walk(paths []string, maxSize int64) iter.Seq2[Item, error] {
	return func(yield func(Item, error) bool) {
		for f, err := range files(paths) {
			if err != nil {
				if !yield(Item{Name: f.path}, err) {
					return
				}
			} else if !f.read(maxSize, yield) {
				return
			}
		}
	}
}

// Read yields the messages of a stream, such as standard input: an mbox, or the one message of
// an alias pipe, which has a "From " line on top but is not quoted.
func Read(name string, r io.Reader, maxSize int64) iter.Seq2[Item, error] {
	return func(yield func(Item, error) bool) {
		newSplitter(name, r, maxSize, pipe).run(yield)
	}
}

// Size returns the total size of the files that Walk would read.
func Size(paths []string) int64 {
	var total int64
	for f, err := range files(paths) {
		if err == nil {
			total += f.size
		}
	}
	return total
}

type file struct {
	path   string
	size   int64
	origin origin
}

func (f file) read(maxSize int64, yield func(Item, error) bool) bool {
	r, err := os.Open(f.path)
	if err != nil {
		return yield(Item{Name: f.path}, err)
	}
	defer r.Close()
	return newSplitter(f.path, r, maxSize, f.origin).run(yield)
}

func files(paths []string) iter.Seq2[file, error] {
	return func(yield func(file, error) bool) {
		for _, path := range paths {
			var more bool
			switch info, err := os.Stat(path); {
			case err != nil:
				more = yield(file{path: path}, named(path, err))
			case info.IsDir():
				more = walkFolder(path, yield)
			default:
				more = yield(file{path, info.Size(), savedFile}, nil)
			}
			if !more {
				return
			}
		}
	}
}

func walkFolder(dir string, yield func(file, error) bool) bool {
	entries, err := os.ReadDir(dir)
	if err != nil && !yield(file{path: dir}, named(dir, err)) {
		return false
	}
	maildir, origin := isMaildir(dir), savedFile
	if base := filepath.Base(dir); (base == "cur" || base == "new") && isMaildir(filepath.Dir(dir)) {
		origin = maildirFile
	}
	for _, entry := range entries {
		name, path := entry.Name(), filepath.Join(dir, entry.Name())
		hidden := strings.HasPrefix(name, ".")
		if entry.IsDir() {
			// The subfolders of a Maildir have names like ".Sent".
			skip := maildir && name == "tmp" || hidden && !isMaildir(path)
			if !skip && !walkFolder(path, yield) {
				return false
			}
			continue
		}
		if maildir || hidden || IsIndex(name) {
			continue
		}
		more := true
		if info, err := os.Stat(path); err != nil {
			more = yield(file{path: path}, named(path, err))
		} else if info.Mode().IsRegular() && info.Size() > 0 {
			more = yield(file{path, info.Size(), origin}, nil)
		}
		if !more {
			return false
		}
	}
	return true
}

// isMaildir does not want all three folders, since archives and copies drop empty ones.
func isMaildir(dir string) bool {
	has := func(name string) bool {
		info, err := os.Stat(filepath.Join(dir, name))
		return err == nil && info.IsDir()
	}
	return has("cur") || has("new") && (has("tmp") || strings.HasPrefix(filepath.Base(dir), "."))
}

// IsIndex knows the files that Dovecot, Courier and Thunderbird keep beside mail.
func IsIndex(name string) bool {
	switch name {
	case "subscriptions", "maildirfolder", "maildirsize", "courierimapuiddb", "msgFilterRules.dat", "popstate.dat":
		return true
	}
	return strings.HasPrefix(name, "dovecot.") || strings.HasPrefix(name, "dovecot-") || strings.HasSuffix(name, ".msf")
}

// named puts the name of an item in front of the cause of its error.
func named(name string, err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return fmt.Errorf("%s: %w", name, err)
}
