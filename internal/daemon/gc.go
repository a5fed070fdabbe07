package daemon

import (
	"os"
	"runtime/debug"
)

// Go lets the heap grow to twice what is in use before it collects garbage. The senders'
// records can be most of the heap, and make little garbage, so they get less room than that.
const (
	roomForRecords              = 64 << 20
	leastGCPercent, goGCPercent = 25, 100
)

// gcPercentFor returns the pace of the collector beside records of a size in bytes.
func gcPercentFor(records int) int {
	return max(leastGCPercent, int(goGCPercent*roomForRecords/int64(max(records, roomForRecords))))
}

// paceCollector gives way to the operator's GOGC.
func paceCollector(percent int) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(percent)
	}
}
