package mpegts

import "bytes"

const (
	packetSize = 188
	headerSize = 4
	syncByte   = 0x47
)

// packet is a transport packet. Only an input's last can be short, and it has
// at least its header.
type packet []byte

func (p packet) corrupt() bool    { return p[1]&0x80 != 0 }
func (p packet) unitStart() bool  { return p[1]&0x40 != 0 }
func (p packet) pid() int         { return int(p[1]&0x1f)<<8 | int(p[2]) }
func (p packet) scrambled() bool  { return p[3]&0x80 != 0 }
func (p packet) adapted() bool    { return p[3]&0x20 != 0 && len(p) > headerSize }
func (p packet) hasPayload() bool { return p[3]&0x10 != 0 }
func (p packet) counter() byte    { return p[3] & 0x0f }

// plain reports whether the packet is sound, clear, and all payload from the
// middle of a PES packet.
func (p packet) plain() bool { return len(p) == packetSize && p[1]&0xc0 == 0 && p[3]&0xf0 == 0x10 }

func (p packet) payload() []byte {
	switch {
	case !p.hasPayload():
		return nil
	case p.adapted():
		return p[min(headerSize+1+int(p[headerSize]), len(p)):]
	}
	return p[headerSize:]
}

// adaptation returns the adaptation field after its length.
func (p packet) adaptation() []byte {
	if !p.adapted() {
		return nil
	}
	return p[headerSize+1 : min(headerSize+1+int(p[headerSize]), len(p))]
}

// restarts reports whether the packet announces a break in its counter.
func (p packet) restarts() bool {
	field := p.adaptation()
	return len(field) > 0 && field[0]&0x80 != 0
}

// stuffed reports whether the packet is padded, as the last of a PES packet is
// unless it happens to be full.
func (p packet) stuffed() bool {
	if !p.adapted() {
		return false
	}
	field := p.adaptation()
	return len(field) == 0 || field[0] == 0 || field[len(field)-1] == 0xff
}

// walker steps through the packets of an input, past any junk.
type walker struct {
	data []byte
	at   int // just after the packet or junk last read
	junk int
	// more is set if bytes follow data. The walker then stops where they could
	// change what it finds, less than lookahead from the end.
	more    bool
	hunting bool // it has stopped inside junk
	origin  int  // the offset of data in the input
}

// lookahead covers a packet, and a run of packets that begins inside it.
const lookahead = (1 + runLength) * packetSize

// runLength is how many sound headers in a row end a search through junk.
const runLength = 3

// next returns the next packet, or nil at the end.
func (w *walker) next() packet {
	if end := w.at + packetSize; end < len(w.data) && w.data[end] == syncByte && w.data[w.at] == syncByte && !w.hunting {
		p := w.data[w.at:end]
		w.at = end
		return p
	}
	return w.nextUnsure()
}

// nextUnsure handles the last packet, and those that no sync byte follows.
func (w *walker) nextUnsure() packet {
	for w.at < len(w.data) {
		rest := w.data[w.at:]
		if w.hunting {
			skip, sure := w.indexSync(rest)
			if w.at, w.junk, w.hunting = w.at+skip, w.junk+skip, !sure; !sure {
				return nil
			}
			continue
		}
		if w.more && len(rest) <= packetSize {
			return nil
		}
		size := min(len(rest), packetSize)
		if size < headerSize || rest[0] != syncByte {
			w.at, w.junk, w.hunting = w.at+1, w.junk+1, true
			continue
		}
		if size == len(rest) || rest[size] == syncByte {
			w.at += size
			return rest[:size]
		}
		// Junk follows the packet, or else the next packet begins inside it.
		skip, sure := w.indexSync(rest[1:])
		if skip++; skip >= packetSize {
			w.at, w.junk, w.hunting = w.at+skip, w.junk+skip-packetSize, !sure
			return rest[:packetSize]
		}
		if !sure {
			return nil
		}
		w.at, w.junk = w.at+skip, w.junk+skip
	}
	return nil
}

// indexSync returns where a run of packets begins, or len(data). If only the
// bytes to come can tell, it returns where one may begin.
func (w *walker) indexSync(data []byte) (at int, sure bool) {
	for ; ; at++ {
		found := bytes.IndexByte(data[at:], syncByte)
		if found < 0 {
			return len(data), !w.more
		}
		if at += found; w.more && len(data)-at < (runLength-1)*packetSize+headerSize {
			return at, false
		}
		if beginsRun(data[at:]) {
			return at, true
		}
	}
}

// beginsRun wants runLength sound headers in a row, or as many as the data has
// room for; but one alone only if its packet ends with the data.
func beginsRun(data []byte) bool {
	count := 0
	for at := 0; count < runLength && at+headerSize <= len(data); at += packetSize {
		if p := packet(data[at:]); p[0] != syncByte || p.corrupt() || !p.adapted() && !p.hasPayload() {
			return false
		}
		count++
	}
	return count > 1 || len(data) == packetSize
}
