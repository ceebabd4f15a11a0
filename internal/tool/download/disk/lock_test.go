package disk

import (
	"io/fs"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestWhichErrorsMeanThatThereAreNoLocks(t *testing.T) {
	for errno, want := range map[syscall.Errno]bool{syscall.ENOLCK: true, syscall.ENOSYS: true, syscall.ENOTSUP: true, syscall.EACCES: false, syscall.ENOENT: false} {
		assert.Equal(t, want, lacksLocks(&fs.PathError{Err: errno}), errno)
	}
}
