package mpegts

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/ts"
	"github.com/hlsplay/hlsplay/media"
)

// tables follows the PAT and the PMTs that it names.
type tables struct {
	readers  map[int]*sections // by PID
	pat      []byte
	programs []*program // in the order of the PAT
	chosen   *program   // nil until one is known to be the one to play
	wanted   int        // the number of the program asked for, or 0
	careful  bool       // the muxer has shown that it writes right CRCs
}

// program is one entry of the PAT.
type program struct {
	number, pid int
	section     []byte // its PMT; nil until that has come
	streams     []declaration
}

func (p *program) declares(pid int) bool {
	return slices.ContainsFunc(p.streams, func(d declaration) bool { return d.pid == pid })
}

func newTables() tables { return tables{readers: map[int]*sections{patPID: {}}} }

// feed takes any packet. It reports whether that completed the chosen program's
// PMT, and returns the PMT's streams if they may have changed.
func (t *tables) feed(p ts.Packet) (streams []declaration, complete bool) {
	reader := t.readers[p.PID()]
	if reader == nil || p.Corrupt() {
		return nil, false
	}
	reader.feed(p, func(section []byte) {
		const current = 1
		switch {
		case len(section) < tableHeaderSize+crcSize || section[5]&current == 0:
		case section[0] == patTableID && p.PID() == patPID:
			t.readPAT(section)
		case section[0] == pmtTableID:
			found, changed := t.readPMT(p.PID(), section)
			if found != nil && t.chosen == nil && (found.number == t.wanted || t.wanted == 0 && len(t.programs) == 1) {
				t.chosen, changed = found, true
			}
			if found == nil || found != t.chosen {
				return
			}
			if complete = true; changed {
				streams = found.streams
			}
		}
	})
	return streams, complete
}

// trusts lets a wrong CRC pass in the stream of a muxer that never gets it right.
func (t *tables) trusts(section []byte) bool {
	sound := soundCRC(section)
	if section[0] == pmtTableID {
		t.careful = t.careful || sound
	}
	return sound || !t.careful
}

func (t *tables) readPAT(section []byte) {
	if bytes.Equal(section, t.pat) || !t.trusts(section) {
		return
	}
	old := t.programs
	t.pat, t.programs = append(t.pat[:0], section...), nil
	t.readers = map[int]*sections{patPID: t.readers[patPID]}
	for _, listed := range parsePAT(section) {
		number, pid := int(listed.ProgramNumber), int(listed.ProgramMapID)
		if number == 0 || pid == patPID { // Program 0 names the network table.
			continue
		}
		next := &program{number: number}
		if at := slices.IndexFunc(old, func(p *program) bool { return p.number == number }); at >= 0 {
			next = old[at]
		}
		next.pid, t.readers[pid], t.programs = pid, &sections{}, append(t.programs, next)
	}
	if !slices.Contains(t.programs, t.chosen) {
		t.chosen = nil
	}
}

// readPMT returns the program that a section describes, or nil if it is of no use.
func (t *tables) readPMT(pid int, section []byte) (found *program, changed bool) {
	// Some muxers number the program of the PMT otherwise than that of the PAT.
	number := int(binary.BigEndian.Uint16(section[3:]))
	for _, p := range t.programs {
		if p.number == number && p.pid == pid {
			found = p
			break
		}
		if p.pid == pid && (p.section == nil || bytes.Equal(p.section[3:5], section[3:5])) {
			found = p
		}
	}
	if found == nil || bytes.Equal(section, found.section) {
		return found, false
	}
	if !t.trusts(section) {
		return nil, false
	}
	streams := parsePMT(section)
	if len(streams) == 0 {
		return nil, false
	}
	found.section, found.streams = bytes.Clone(section), streams
	return found, true
}

// onAir returns the index of the first program that may be chosen and whose
// audio or video a packet carries, or -1.
func (t *tables) onAir(p ts.Packet) int {
	if t.chosen != nil || t.wanted != 0 {
		return -1
	}
	return slices.IndexFunc(t.programs, func(listed *program) bool {
		return slices.ContainsFunc(listed.streams, func(d declaration) bool { return d.pid == p.PID() && d.kind != media.Metadata })
	})
}

// hasPMT reports whether any program is described.
func (t *tables) hasPMT() bool {
	return slices.ContainsFunc(t.programs, func(p *program) bool { return p.section != nil })
}

// accountsFor reports whether a PID belongs to a program, or may to one whose
// PMT is lacking.
func (t *tables) accountsFor(pid int) bool {
	return slices.ContainsFunc(t.programs, func(p *program) bool { return p.declares(pid) || p.section == nil && len(t.programs) > 1 })
}

// checkWanted fails if the PAT lacks the program that was asked for.
func (t *tables) checkWanted() error {
	if t.wanted == 0 || t.chosen != nil || len(t.programs) == 0 {
		return nil
	}
	var numbers []string
	for _, p := range t.programs {
		if p.number == t.wanted {
			return nil
		}
		numbers = append(numbers, strconv.Itoa(p.number))
	}
	return fmt.Errorf("%w %d; choose one of %s", demux.ErrNoProgram, t.wanted, strings.Join(numbers, ", "))
}

// rewind forgets half-read sections, before packets are read again.
func (t *tables) rewind() {
	for _, reader := range t.readers {
		reader.buf, reader.reading = reader.buf[:0], false
	}
}
