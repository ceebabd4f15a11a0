package disk

import (
	"errors"
	"runtime"
	"syscall"
	"time"
)

// patience is how long a file that is in use is waited for.
const patience = 10 * time.Second

// InUse reports whether an error may pass once another program lets go of a
// file. Windows renames no file that a player or a virus scanner has open.
func InUse(err error) bool {
	const accessDenied, sharingViolation, lockViolation = 5, 32, 33
	errno, _ := errors.AsType[syscall.Errno](err)
	if runtime.GOOS == "windows" && (errno == accessDenied || errno == sharingViolation || errno == lockViolation) {
		return true
	}
	return errno == syscall.EBUSY || errno == syscall.ETXTBSY
}

// Persist repeats a change for some seconds, while it fails because a file is [InUse].
func Persist(change func() error) error {
	deadline := time.Now().Add(patience)
	for pause := 10 * time.Millisecond; ; pause = min(2*pause, time.Second) {
		if err := change(); !InUse(err) || time.Now().After(deadline) {
			return err
		}
		time.Sleep(pause)
	}
}
