package input

import (
	"bytes"
	"errors"
	"io"
	"os"
)

// ErrTooLarge means that there is more input than the limit allows.
var ErrTooLarge = errors.New("over the size limit")

// inMemory is how much of a stream is held before its size is known.
const inMemory = 4 << 20

// ReadAtMost returns all of r, or ErrTooLarge if that is more than limit bytes. A long
// stream waits in a temporary file until it ends, so refusing one takes little memory.
func ReadAtMost(r io.Reader, limit int64) ([]byte, error) {
	if size, known := remaining(r); known && size > limit {
		return nil, ErrTooLarge
	} else if known {
		return readSized(r, size, limit)
	}
	head, err := io.ReadAll(io.LimitReader(r, min(limit, inMemory)+1))
	switch size := int64(len(head)); {
	case size > limit:
		return nil, ErrTooLarge
	case err != nil || size <= inMemory:
		return head, err
	}
	whole := io.MultiReader(bytes.NewReader(head), r)
	spool, err := os.CreateTemp("", "mailkeep-input-")
	if err != nil { // a read-only container: one buffer, which never has to grow
		return readSized(whole, limit, limit)
	}
	defer spool.Close()
	if err := os.Remove(spool.Name()); err != nil { // now, so that no crash leaves it behind
		return nil, err
	}
	size, err := io.Copy(spool, io.LimitReader(whole, limit+1))
	switch {
	case err != nil:
		return nil, err
	case size > limit:
		return nil, ErrTooLarge
	}
	return readSized(io.NewSectionReader(spool, 0, size), size, limit)
}

// remaining returns how much is left of r, if it is a plain file.
func remaining(r io.Reader) (size int64, known bool) {
	file, isFile := r.(*os.File)
	if !isFile {
		return 0, false
	}
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return 0, false
	}
	offset, err := file.Seek(0, io.SeekCurrent)
	return max(0, info.Size()-offset), err == nil
}

func readSized(r io.Reader, expected, limit int64) ([]byte, error) {
	content := bytes.NewBuffer(make([]byte, 0, expected+1+bytes.MinRead))
	size, err := content.ReadFrom(io.LimitReader(r, limit+1))
	if size > limit {
		return nil, ErrTooLarge
	}
	return content.Bytes(), err
}
