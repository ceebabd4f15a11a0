// Package scte35 reads SCTE-35 splice_info_sections far enough to tell where an
// ad starts and ends.
package scte35

import (
	"errors"
	"fmt"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/ts"
)

// Splice is what a section says about an ad. A section that says nothing about
// one, such as a heartbeat or the start of a chapter, has none of Out, In and
// Cancel set. One that ends an ad and starts the next has both In and Out, and
// the EventID and Duration of the new one.
type Splice struct {
	EventID         uint32
	Out, In, Cancel bool
	HasTime         bool          // false for a splice that takes effect at once
	PTS             int64         // 90 kHz, pts_adjustment applied, 33 bits
	Duration        time.Duration // zero if not given
	AutoReturn      bool          // the ad ends after Duration with no further message
}

const (
	tableID = 0xfc

	commandInsert     = 0x05
	commandTimeSignal = 0x06
	// unknownLength is the splice_command_length of older encoders.
	unknownLength = 0xfff

	ptsMask = 1<<33 - 1
)

var (
	errShort     = errors.New("SCTE-35 section is cut short")
	errChecksum  = errors.New("SCTE-35 section fails its CRC")
	errEncrypted = errors.New("SCTE-35 section is encrypted")
)

// Section is a [Splice] with the command and descriptors that it was read from.
type Section struct {
	Splice
	Command       uint8
	Segmentations []Segmentation
}

// Parse is [ParseSection] for a caller that only follows ads.
func Parse(section []byte) (Splice, error) {
	read, err := ParseSection(section)
	return read.Splice, err
}

// ParseSection reads one splice_info_section. It ignores bytes after the section.
func ParseSection(section []byte) (Section, error) {
	body, err := checkedBody(section)
	if err != nil {
		return Section{}, err
	}
	r := reader{rest: body}
	if version := r.uint(1); version != 0 {
		return Section{}, fmt.Errorf("SCTE-35 protocol version %d is unknown", version)
	}
	adjustment := r.uint(5)
	if adjustment>>39 == 1 {
		return Section{}, errEncrypted
	}
	length := int(r.uint(4) & 0xfff) // after cw_index and tier

	splice := Section{Command: uint8(r.uint(1))}
	command := &r
	if length != unknownLength {
		command = &reader{rest: r.take(length)}
	}
	switch splice.Command {
	case commandInsert:
		splice.readInsert(command)
		// The command says all about the ad, so damage behind it is passed over.
		rest := r
		splice.Segmentations, _ = readDescriptors(rest.take(int(rest.uint(2))))
	case commandTimeSignal:
		splice.PTS, splice.HasTime = readTime(command)
		splice.Segmentations, err = readDescriptors(r.take(int(r.uint(2))))
		splice.interpret(splice.Segmentations)
	}
	if err != nil || r.short || command.short {
		return Section{}, errShort
	}
	if splice.HasTime {
		splice.PTS = (splice.PTS + int64(adjustment&ptsMask)) & ptsMask
	}
	return splice, nil
}

// checkedBody returns what lies between section_length and the CRC.
func checkedBody(section []byte) ([]byte, error) {
	const headerSize, crcSize = 3, 4
	r := reader{rest: section}
	if id := r.uint(1); id != tableID && !r.short {
		return nil, fmt.Errorf("not an SCTE-35 section: table ID %#x", id)
	}
	body := r.take(int(r.uint(2) & 0xfff))
	if len(body) < crcSize {
		return nil, errShort
	}
	if ts.Checksum(section[:headerSize+len(body)]) != 0 {
		return nil, errChecksum
	}
	return body[:len(body)-crcSize], nil
}

func (s *Splice) readInsert(r *reader) {
	const outOfNetwork, wholeProgram, hasDuration, immediate = 0x80, 0x40, 0x20, 0x10
	s.EventID = uint32(r.uint(4))
	if s.Cancel = r.uint(1)&0x80 != 0; s.Cancel {
		return
	}
	flags := r.uint(1)
	s.Out, s.In = flags&outOfNetwork != 0, flags&outOfNetwork == 0
	if flags&wholeProgram == 0 {
		s.readComponents(r, flags&immediate == 0)
	} else if flags&immediate == 0 {
		s.PTS, s.HasTime = readTime(r)
	}
	if flags&hasDuration != 0 {
		field := r.uint(5)
		s.AutoReturn, s.Duration = field>>39 == 1, duration(field&ptsMask)
	}
	r.take(4) // unique_program_id, avail_num, avails_expected
}

// readComponents takes the first time given, which is the default for the rest.
func (s *Splice) readComponents(r *reader, timed bool) {
	for range r.uint(1) {
		r.take(1) // component_tag
		if !timed {
			continue
		}
		if pts, ok := readTime(r); ok && !s.HasTime {
			s.PTS, s.HasTime = pts, true
		}
	}
}

func readTime(r *reader) (pts int64, specified bool) {
	first := r.uint(1)
	if first&0x80 == 0 {
		return 0, false
	}
	return int64(first&1<<32 | r.uint(4)), true
}

// duration converts at most 40 bits of 90 kHz ticks to the nearest nanosecond.
func duration(ticks uint64) time.Duration {
	return time.Duration((ticks*100_000 + 4) / 9)
}

// reader gives zeros, and sets short, once it has run out.
type reader struct {
	rest  []byte
	short bool
}

func (r *reader) take(n int) []byte {
	if n > len(r.rest) {
		r.rest, r.short = nil, true
		return nil
	}
	taken := r.rest[:n]
	r.rest = r.rest[n:]
	return taken
}

func (r *reader) uint(size int) (value uint64) {
	for _, b := range r.take(size) {
		value = value<<8 | uint64(b)
	}
	return value
}
