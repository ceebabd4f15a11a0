package download_test

import (
	"errors"
	"os"
	"sync"
	"syscall"

	"github.com/hlsplay/hlsplay/internal/tool/download/disk"
)

var errKilled = errors.New("the process is dead")

// faultFS stops at one change to the disk, of which it does only a share. As
// after SIGKILL, nothing changes from then on; or, if the disk is merely full,
// no file grows.
type faultFS struct {
	disk.OS
	at    int // from 1; zero for never
	share float64
	full  bool

	mu      sync.Mutex
	changes int
}

// step counts a change of some bytes, and returns how many of them happen.
func (f *faultFS) step(size int, grows bool) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.changes++
	err := errKilled
	if f.full {
		err = syscall.ENOSPC
	}
	switch {
	case f.at == 0 || f.changes < f.at || f.full && !grows:
		return size, nil
	case f.changes == f.at:
		return int(f.share * float64(size)), err
	}
	return 0, err
}

func (f *faultFS) do(grows bool, change func() error) error {
	if _, err := f.step(0, grows); err != nil {
		return err
	}
	return change()
}

func (f *faultFS) OpenFile(path string, flag int) (file disk.File, err error) {
	err = f.do(flag&os.O_CREATE != 0, func() error {
		file, err = f.OS.OpenFile(path, flag)
		return err
	})
	if err != nil {
		return nil, err
	}
	return &faultFile{file, f}, nil
}

func (f *faultFS) Rename(from, to string) error {
	return f.do(false, func() error { return f.OS.Rename(from, to) })
}
func (f *faultFS) Remove(path string) error {
	return f.do(false, func() error { return f.OS.Remove(path) })
}
func (f *faultFS) Mkdir(path string) error {
	return f.do(true, func() error { return f.OS.Mkdir(path) })
}
func (f *faultFS) RemoveAll(path string) error {
	return f.do(false, func() error { return f.OS.RemoveAll(path) })
}

type faultFile struct {
	disk.File
	fs *faultFS
}

func (f *faultFile) Write(data []byte) (int, error) {
	n, fault := f.fs.step(len(data), true)
	n, err := f.File.Write(data[:n])
	return n, errors.Join(fault, err)
}

func (f *faultFile) WriteAt(data []byte, offset int64) (int, error) {
	info, err := f.Stat()
	if err != nil {
		return 0, err
	}
	n, fault := f.fs.step(len(data), offset+int64(len(data)) > info.Size())
	n, err = f.File.WriteAt(data[:n], offset)
	return n, errors.Join(fault, err)
}

func (f *faultFile) Truncate(size int64) error {
	return f.fs.do(false, func() error { return f.File.Truncate(size) })
}

// Sync does nothing, as a kill loses nothing that has been written.
func (f *faultFile) Sync() error { return f.fs.do(false, func() error { return nil }) }

// killIn sets the fault some changes ahead.
func (f *faultFS) killIn(changes int, share float64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.at, f.share = f.changes+changes, share
}
