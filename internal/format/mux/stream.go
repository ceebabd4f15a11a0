package mux

import (
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
)

// File is an output that can be read back and cut short.
type File interface {
	io.ReaderAt
	io.WriterAt
	Truncate(size int64) error
	Sync() error
}

const maxTailSize = 1 << 10

// Mark is a position in a [Stream], with a checksum of the bytes before it.
type Mark struct {
	Size     int64
	TailSize int
	TailSum  uint32
}

// Stream is an output that is only appended to. The first error stops all
// writing, and stays in Err.
type Stream struct {
	Writer io.Writer
	Mark   Mark
	Err    error
}

// Append writes data, unless writing has failed before.
func (s *Stream) Append(data []byte) {
	if s.Err != nil || len(data) == 0 {
		return
	}
	if _, s.Err = s.Writer.Write(data); s.Err == nil {
		tail := data[max(len(data)-maxTailSize, 0):]
		s.Mark = Mark{s.Mark.Size + int64(len(data)), len(tail), crc32.ChecksumIEEE(tail)}
	}
}

// Reopen cuts file off at mark, if it holds what it did then.
func Reopen(file File, mark Mark) (Stream, error) {
	if mark.TailSize < 0 || mark.TailSize > maxTailSize || int64(mark.TailSize) > mark.Size {
		return Stream{}, fmt.Errorf("%w: it is damaged", ErrStateMismatch)
	}
	tail := make([]byte, mark.TailSize)
	n, err := file.ReadAt(tail, mark.Size-int64(len(tail)))
	switch {
	case n < len(tail) && errors.Is(err, io.EOF):
		return Stream{}, fmt.Errorf("%w: the file has fewer than %d bytes", ErrStateMismatch, mark.Size)
	case n < len(tail):
		return Stream{}, err
	case crc32.ChecksumIEEE(tail) != mark.TailSum:
		return Stream{}, fmt.Errorf("%w: the file's checksum differs", ErrStateMismatch)
	}
	return Stream{Writer: io.NewOffsetWriter(file, mark.Size), Mark: mark}, file.Truncate(mark.Size)
}

// SealJSON is [Seal] for a struct of plain fields.
func SealJSON[State any](tag string, state State) []byte {
	body, _ := json.Marshal(state) // plain fields cannot fail
	return Seal(tag, body)
}

// UnsealJSON undoes [SealJSON].
func UnsealJSON[State any](tag string, sealed []byte) (state State, _ error) {
	body, err := Unseal(tag, sealed)
	if err != nil {
		return state, err
	}
	if err := json.Unmarshal(body, &state); err != nil {
		return state, fmt.Errorf("%w: %w", ErrStateMismatch, err)
	}
	return state, nil
}
