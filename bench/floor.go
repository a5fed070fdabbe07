//go:build linux

package main

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/mailkeep/mailkeep/milter"
)

// startFloor starts this program again, as a milter that accepts all mail unread. Its cost is that
// of the kernel, Go's scheduler and the protocol, which no filter gets under.
func (b *bench) startFloor(ctx context.Context) (*server, error) {
	addresses, err := freeAddresses()
	if err != nil {
		return nil, err
	}
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	return startServer(ctx, exec.Command(self, "-floor", addresses[0]), addresses[0], filepath.Join(b.dir, "floor.log"), func() bool {
		_, err := send(addresses[0], b.corpus[0], 0)
		return err == nil
	})
}

func serveFloor(address string) error {
	listener, err := milter.Listen(address, 0, "")
	if err != nil {
		return err
	}
	return milter.NewServer(acceptAll{}, milter.Options{}).Serve(listener)
}

type acceptAll struct{}

func (acceptAll) Begin(milter.Envelope) milter.Transaction { return acceptAll{} }
func (acceptAll) Recipient(string) milter.Verdict          { return milter.Verdict{} }
func (acceptAll) End(milter.Message) milter.Verdict        { return milter.Verdict{} }
func (acceptAll) Abort()                                   {}
