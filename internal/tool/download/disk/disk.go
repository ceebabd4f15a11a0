// Package disk is the file system as a download uses it. Every change goes
// through an [FS], so that tests can stop it at any point.
package disk

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// File is an open file.
type File interface {
	io.WriteCloser
	io.ReaderAt
	io.WriterAt
	Stat() (fs.FileInfo, error)
	Truncate(size int64) error
	Sync() error
}

// FS changes files as package os does.
type FS interface {
	OpenFile(path string, flag int) (File, error)
	Rename(from, to string) error
	// Remove succeeds if there is no such file.
	Remove(path string) error
	Mkdir(path string) error
	RemoveAll(path string) error
}

// OS is the real file system.
type OS struct{}

// OpenFile implements [FS].
func (OS) OpenFile(path string, flag int) (File, error) {
	file, err := os.OpenFile(path, flag, 0o666)
	if err != nil {
		return nil, err
	}
	return file, nil
}

// Rename implements [FS].
func (OS) Rename(from, to string) error { return os.Rename(from, to) }

// Remove implements [FS].
func (OS) Remove(path string) error {
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// Mkdir implements [FS].
func (OS) Mkdir(path string) error { return os.Mkdir(path, 0o777) }

// RemoveAll implements [FS].
func (OS) RemoveAll(path string) error { return os.RemoveAll(path) }

// Exists reports whether a path is taken, even by a dangling link.
func Exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// Create makes an empty file in place of whatever has its name. It never
// writes through a link.
func Create(files FS, path string) (File, error) {
	if err := files.Remove(path); err != nil {
		return nil, err
	}
	return files.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL)
}

// Reattach returns a file that has a path and the contents of an open one. That
// is the open one itself, unless something has deleted or replaced its path. Then
// it is a copy, and the other is closed.
func Reattach(files FS, file File, path string) (File, error) {
	open, err := file.Stat()
	if err != nil {
		return file, err
	}
	if named, err := os.Stat(path); err == nil && os.SameFile(open, named) {
		return file, nil
	}
	again, err := Create(files, path)
	if err != nil {
		return file, err
	}
	if _, err = io.Copy(again, io.NewSectionReader(file, 0, open.Size())); err != nil {
		return file, errors.Join(err, again.Close())
	}
	return again, file.Close()
}

// Replace gives path new contents: all of them or, whatever happens, none.
func Replace(files FS, path string, data []byte) error {
	draft := path + ".new"
	file, err := Create(files, draft)
	if err != nil {
		return err
	}
	if _, err = file.Write(data); err == nil {
		err = file.Sync()
	}
	if err = errors.Join(err, file.Close()); err == nil {
		err = Persist(func() error { return files.Rename(draft, path) })
	}
	if err != nil {
		_ = files.Remove(draft) // The first error is the one to tell.
	}
	return err
}

// WithFolders is an [FS] that makes the folders of a file that it creates.
type WithFolders struct{ FS }

// OpenFile implements [FS].
func (w WithFolders) OpenFile(path string, flag int) (File, error) {
	file, err := w.FS.OpenFile(path, flag)
	if errors.Is(err, fs.ErrNotExist) && flag&os.O_CREATE != 0 && os.MkdirAll(filepath.Dir(path), 0o777) == nil {
		return w.FS.OpenFile(path, flag)
	}
	return file, err
}
