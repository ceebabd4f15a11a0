// Package journal keeps a list of records in a file that may be cut off at any
// byte. The file is text: a line with the version, and then for each record a
// line with its CRC-32 and its JSON.
package journal

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"strconv"

	"github.com/hlsplay/hlsplay/internal/tool/download/disk"
)

// firstLine holds the version, which changes with the meaning of any record.
// Every version that has been released must stay readable.
const firstLine = "hlsplay journal 2\n"

// firstLineV1 begins a journal whose records are a subset of those of version 2.
const firstLineV1 = "hlsplay journal 1\n"

// leastOvergrowth is how many bytes a journal may always grow by before it is
// worth starting anew.
const leastOvergrowth = 1 << 20

// ErrUnreadable means that a file is no journal, or one from a later release.
var ErrUnreadable = errors.New("not a journal that this release can read")

// Parse returns the records before the first that is torn or damaged.
func Parse[R any](data []byte) ([]R, error) {
	body, ok := bytes.CutPrefix(data, []byte(firstLine))
	if !ok {
		body, ok = bytes.CutPrefix(data, []byte(firstLineV1))
	}
	if !ok {
		if torn := bytes.TrimRight(data, "\x00"); bytes.HasPrefix([]byte(firstLine), torn) || bytes.HasPrefix([]byte(firstLineV1), torn) {
			return nil, nil
		}
		return nil, ErrUnreadable
	}
	var records []R
	for line := range bytes.Lines(body) {
		line, whole := bytes.CutSuffix(line, []byte("\n"))
		digits, text, _ := bytes.Cut(line, []byte(" "))
		sum, err := strconv.ParseUint(string(digits), 16, 32)
		if !whole || err != nil || uint32(sum) != crc32.ChecksumIEEE(text) {
			break
		}
		var record R
		if err := json.Unmarshal(text, &record); err != nil {
			return nil, fmt.Errorf("%w: record %d: %w", ErrUnreadable, len(records)+1, err)
		}
		records = append(records, record)
	}
	return records, nil
}

// Read parses the file at path. One that is absent has no records.
func Read[R any](path string) ([]R, error) {
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return Parse[R](data)
}

// Format returns the file that holds records.
func Format[R any](records ...R) ([]byte, error) {
	data := []byte(firstLine)
	for _, record := range records {
		var err error
		if data, err = appendLine(data, record); err != nil {
			return nil, err
		}
	}
	return data, nil
}

func appendLine[R any](data []byte, record R) ([]byte, error) {
	text, err := json.Marshal(record)
	if err != nil {
		return nil, err
	}
	return fmt.Appendf(data, "%08x %s\n", crc32.ChecksumIEEE(text), text), nil
}

// Writer adds records to a journal. Begin with Start, and call nothing but
// Close or Remove after an error.
type Writer[R any] struct {
	FS   disk.FS
	Path string

	file disk.File
	line []byte
	// The sizes in bytes of what Start wrote, and of what was added since.
	started, appended int
}

// Start replaces the journal with one of these records.
func (w *Writer[R]) Start(records ...R) error {
	data, err := Format(records...)
	if err == nil {
		err = w.Close()
	}
	if err != nil {
		return err
	}
	if w.started, w.appended = len(data), 0; disk.Exists(w.Path) {
		if err = disk.Replace(w.FS, w.Path, data); err == nil {
			w.file, err = w.FS.OpenFile(w.Path, os.O_WRONLY|os.O_APPEND)
		}
	} else if w.file, err = disk.Create(w.FS, w.Path); err == nil {
		_, err = w.file.Write(data)
	}
	return err
}

// Started reports whether the journal is open.
func (w *Writer[R]) Started() bool { return w.file != nil }

// Append adds a record, which outlasts the process but not yet a power cut.
func (w *Writer[R]) Append(record R) (err error) {
	if w.line, err = appendLine(w.line[:0], record); err == nil {
		_, err = w.file.Write(w.line)
		w.appended += len(w.line)
	}
	return err
}

// Overgrown reports whether it is time to Start again with only the latest
// state. The limit grows with that state, so that all writing stays linear.
func (w *Writer[R]) Overgrown() bool { return w.appended > max(w.started, leastOvergrowth) }

// Close closes the file, if it is open.
func (w *Writer[R]) Close() error {
	file := w.file
	if w.file = nil; file == nil {
		return nil
	}
	return file.Close()
}

// Remove closes and deletes the journal.
func (w *Writer[R]) Remove() error {
	return errors.Join(w.Close(), w.FS.Remove(w.Path+".new"), w.FS.Remove(w.Path))
}
