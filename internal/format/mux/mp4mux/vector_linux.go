package mp4mux

import (
	"os"

	"golang.org/x/sys/unix"
)

const hasVectors = true

// writeVector writes as much of parts as one system call takes, and returns how
// many bytes that was. An ordinary write of the rest will meet any error again.
func writeVector(file *os.File, parts [][]byte, offset int64) (written int) {
	if raw, err := file.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { written, _ = unix.Pwritev(int(fd), parts, offset) })
	}
	return max(written, 0)
}
