package textfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
)

// Stream is for a file too large for Decode. It refuses the same binary formats and turns
// UTF-16 and UTF-32 into UTF-8, but leaves marks, line ends and 8-bit text to the caller.
func Stream(r io.Reader) (io.Reader, error) {
	buffered := bufio.NewReaderSize(r, sampleSize)
	sample, err := buffered.Peek(sampleSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if advice := binaryFormat(sample); advice != "" {
		return nil, fmt.Errorf("%w: %s", ErrNotText, advice)
	}
	if wide := wideEncoding(sample); wide != nil {
		return wide.NewDecoder().Reader(buffered), nil
	}
	return buffered, nil
}
