//go:build !(linux || darwin || freebsd || openbsd)

package rules

import "time"

// threadTime falls back on the wall clock where a thread's CPU time cannot be read.
func threadTime() time.Duration { return time.Duration(time.Now().UnixNano()) }
