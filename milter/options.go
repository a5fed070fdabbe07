package milter

import (
	"cmp"
	"log/slog"
	"time"
)

// Options bound what a Server spends. A limit left at zero takes its default.
type Options struct {
	// MaxMessageSize is the most bytes of headers and body. Default: 64 MiB.
	MaxMessageSize int64
	// MaxHeaderSize is the most bytes of all headers together. Default: 1 MiB.
	MaxHeaderSize int64
	// MemoryBudget is the most bytes of large messages (over 1 MiB) in memory
	// at once; the others wait their turn on disk. A message that is larger
	// than the budget is judged alone. Default: 128 MiB.
	MemoryBudget int64
	// MaxConnections is the most open connections; one more is closed at
	// once. Default: 2,000.
	MaxConnections int
	// IdleTimeout ends a silent connection. It must outlast the slowest
	// upload, since Postfix says nothing until DATA is over. Default: 2 hours.
	IdleTimeout time.Duration
	// SpoolDir holds large messages, in unlinked files. Default: [os.TempDir].
	SpoolDir string
	// OnError is the action for a message on which the Filter panics.
	OnError Action
	// ExactHeaders asks the MTA for the space after each header's colon as it
	// was sent, which DKIM's simple form needs. See [Message.ExactHeaders].
	ExactHeaders bool
	// ReportRefusals asks the MTA for the recipients that it refuses itself.
	// They go to each Transaction that is a [RefusalObserver].
	ReportRefusals bool
	// Log defaults to [slog.Default].
	Log *slog.Logger
}

func (o Options) withDefaults() Options {
	o.MaxMessageSize = cmp.Or(o.MaxMessageSize, 64<<20)
	o.MaxHeaderSize = cmp.Or(o.MaxHeaderSize, 1<<20)
	o.MemoryBudget = cmp.Or(o.MemoryBudget, 128<<20)
	o.MaxConnections = cmp.Or(o.MaxConnections, 2000)
	o.IdleTimeout = cmp.Or(o.IdleTimeout, 2*time.Hour)
	o.Log = cmp.Or(o.Log, slog.Default())
	return o
}
