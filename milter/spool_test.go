package milter

import (
	"bytes"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
)

func TestADiskThatFillsMidMessageLosesNothing(t *testing.T) {
	t.Parallel()
	server := NewServer(nil, Options{MaxMessageSize: 4 << 20, Log: slog.New(slog.DiscardHandler)})
	c := content{server: server}
	defer c.reset()
	want := []byte(crlf)
	add := func(letter byte) {
		chunk := bytes.Repeat([]byte{letter}, 600<<10)
		c.addBody(chunk)
		want = append(want, chunk...)
	}

	add('a')
	path := filepath.Join(t.TempDir(), "spool")
	var err error
	if c.spool, err = os.Create(path); err != nil {
		t.Fatal(err)
	}
	add('b')
	if _, err := c.spool.WriteString("half a chunk"); err != nil {
		t.Fatal(err)
	}
	c.spool.Close()
	if c.spool, err = os.Open(path); err != nil { // read-only, so the next write fails
		t.Fatal(err)
	}
	add('c')
	add('d')

	if got, err := c.load(); err != nil || !bytes.Equal(got, want) || server.Stats().SpoolFailures != 1 {
		t.Errorf("got %d bytes, want %d; error %v, %+v", len(got), len(want), err, server.Stats())
	}
}
