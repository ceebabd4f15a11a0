package mpegts

import (
	"bytes"
	"encoding/binary"

	"github.com/hlsplay/hlsplay/internal/format/ts"
)

const (
	patPID          = 0
	patTableID      = 0
	pmtTableID      = 2
	tableHeaderSize = 8
)

// tables follows the PAT, and the PMT of one program: the first to show up.
type tables struct {
	readers  map[int]*sections // by PID: the PAT's, and those that it names
	pat, pmt []byte
	program  int  // 0 until a PMT is chosen
	careful  bool // the muxer has shown that it writes right CRCs
}

func newTables() tables { return tables{readers: map[int]*sections{patPID: {}}} }

// feed takes any packet. It reports whether that completed the program's PMT,
// and returns the PMT's streams if they may have changed.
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
		case section[0] != pmtTableID:
		case t.program != 0 && bytes.Equal(section, t.pmt):
			complete = true
		default:
			if found := t.readPMT(section); len(found) > 0 {
				streams, complete = found, true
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
	t.pat = append(t.pat[:0], section...)
	t.readers = map[int]*sections{patPID: t.readers[patPID]}
	listed := false
	for rest := section[tableHeaderSize : len(section)-crcSize]; len(rest) >= 4; rest = rest[4:] {
		// Program 0 names the network table.
		if program, pid := int(binary.BigEndian.Uint16(rest)), pid13(rest[2:]); program != 0 && pid != patPID {
			t.readers[pid] = &sections{}
			listed = listed || program == t.program
		}
	}
	if !listed {
		t.program = 0
	}
}

func (t *tables) readPMT(section []byte) (streams []declaration) {
	const entrySize = 5
	program := int(binary.BigEndian.Uint16(section[3:]))
	rest := section[tableHeaderSize : len(section)-crcSize]
	if t.program != 0 && program != t.program || len(rest) < 4 || !t.trusts(section) {
		return nil
	}
	for rest = rest[min(4+length12(rest[2:]), len(rest)):]; len(rest) >= entrySize; {
		end := min(entrySize+length12(rest[3:]), len(rest))
		streams = append(streams, declare(rest[0], pid13(rest[1:]), rest[entrySize:end]))
		rest = rest[end:]
	}
	if len(streams) > 0 {
		t.program, t.pmt = program, append(t.pmt[:0], section...)
	}
	return streams
}

// rewind forgets half-read sections, before packets are read again.
func (t *tables) rewind() {
	for _, reader := range t.readers {
		reader.buf, reader.reading = reader.buf[:0], false
	}
}
