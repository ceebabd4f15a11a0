package pool

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

const hugePage = 2 << 20

// preferHugePages asks the kernel to back a large new buffer with huge pages,
// which many systems do unasked. Faulting in small ones costs more than
// receiving the bytes, above all in a virtual machine. A refusal is harmless.
func preferHugePages(data []byte) {
	if len(data) < hugePage {
		return
	}
	start := uintptr(unsafe.Pointer(unsafe.SliceData(data)))
	// Only pages that data fills, since a huge page is resident as a whole.
	if from, to := (start+hugePage-1)&^(hugePage-1), (start+uintptr(len(data)))&^(hugePage-1); from < to {
		_, _, _ = unix.Syscall(unix.SYS_MADVISE, from, to-from, unix.MADV_HUGEPAGE)
	}
}
