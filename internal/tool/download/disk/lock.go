package disk

import (
	"errors"
	"os"
	"syscall"

	"github.com/gofrs/flock"
)

// ErrLocked means that another download holds the lock.
var ErrLocked = errors.New("another download is writing to it")

// ErrNoLocks means that the file system has no locks, as NFS without lockd.
var ErrNoLocks = errors.New("the file system has no locks")

// Lock takes the lock at path without waiting. The system releases it if the
// process dies; unlock also removes the file.
func Lock(path string) (unlock func(), err error) {
	const attempts = 3
	for range attempts {
		lock := flock.New(path, flock.SetFlag(os.O_CREATE|os.O_RDWR))
		held, err := lock.TryLock()
		if lacksLocks(err) {
			_ = os.Remove(path) // An empty file that stays behind does no harm.
			return nil, ErrNoLocks
		} else if err != nil {
			return nil, err
		}
		if !held {
			break
		}
		if stillNamed(lock) {
			return func() { release(lock) }, nil
		}
		_ = lock.Unlock() // Its last holder removed it just after we opened it.
	}
	return nil, ErrLocked
}

func lacksLocks(err error) bool {
	return errors.Is(err, syscall.ENOLCK) || errors.Is(err, errors.ErrUnsupported)
}

func stillNamed(lock *flock.Flock) bool {
	held, err := lock.Stat()
	if err != nil {
		return false
	}
	named, err := os.Stat(lock.Path())
	return err == nil && os.SameFile(held, named)
}

// release ignores errors, as a lock file that stays behind does no harm.
func release(lock *flock.Flock) {
	err := os.Remove(lock.Path())
	_ = lock.Unlock()
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		_ = os.Remove(lock.Path()) // Windows removes only a file that nobody has open.
	}
}
