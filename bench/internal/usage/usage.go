// Package usage tells what a process has cost.
package usage

import (
	"fmt"
	"io"
	"os"
	"strings"
	"time"
)

// Usage covers all threads, and so the garbage collector too.
type Usage struct {
	CPU          time.Duration // user and system
	PeakResident int64         // bytes
}

// WriteSystemLoad adds the load average of the last minute to a report, on Linux.
func WriteSystemLoad(report io.Writer) {
	if load, err := os.ReadFile("/proc/loadavg"); err == nil {
		fmt.Fprintf(report, "system load %s\n", strings.Fields(string(load))[0])
	}
}
