package ts

import (
	"bytes"
	"iter"
)

// Walker steps through the packets of an input, past any junk.
type Walker struct {
	Data []byte
	At   int // just after the packet or junk last read
	junk int
	// More is set if bytes follow data. The walker then stops where they could
	// change what it finds, less than lookahead from the end.
	More    bool
	hunting bool // it has stopped inside junk
	origin  int  // the offset of data in the input
}

// lookahead covers a packet, and a run of packets that begins inside it.
const lookahead = (1 + runLength) * PacketSize

// runLength is how many sound headers in a row end a search through junk.
const runLength = 3

// Next returns the next packet, or nil at the end.
func (w *Walker) Next() Packet {
	if end := w.At + PacketSize; end < len(w.Data) && w.Data[end] == SyncByte && w.Data[w.At] == SyncByte && !w.hunting {
		p := w.Data[w.At:end]
		w.At = end
		return p
	}
	return w.nextUnsure()
}

// nextUnsure handles the last packet, and those that no sync byte follows.
func (w *Walker) nextUnsure() Packet {
	for w.At < len(w.Data) {
		rest := w.Data[w.At:]
		if w.hunting {
			skip, sure := w.indexSync(rest)
			if w.At, w.junk, w.hunting = w.At+skip, w.junk+skip, !sure; !sure {
				return nil
			}
			continue
		}
		if w.More && len(rest) <= PacketSize {
			return nil
		}
		size := min(len(rest), PacketSize)
		if rest[0] != SyncByte {
			w.At, w.junk, w.hunting = w.At+1, w.junk+1, true
			continue
		}
		if size == len(rest) || rest[size] == SyncByte {
			w.At += size
			return rest[:size]
		}
		// Junk follows the packet, or else the next packet begins inside it.
		skip, sure := w.indexSync(rest[1:])
		if skip++; skip >= PacketSize {
			w.At, w.hunting = w.At+PacketSize, true
			return rest[:PacketSize]
		}
		if !sure {
			return nil
		}
		w.At, w.junk = w.At+skip, w.junk+skip
	}
	return nil
}

// indexSync returns where a run of packets begins, or len(data). If only the
// bytes to come can tell, it returns where one may begin.
func (w *Walker) indexSync(data []byte) (at int, sure bool) {
	for ; ; at++ {
		found := bytes.IndexByte(data[at:], SyncByte)
		if found < 0 {
			return len(data), !w.More
		}
		if at += found; w.More && len(data)-at < (runLength-1)*PacketSize+HeaderSize {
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
	for at := 0; count < runLength && at+HeaderSize <= len(data); at += PacketSize {
		if p := Packet(data[at:]); p[0] != SyncByte || p.Corrupt() || !p.adapted() && !p.HasPayload() {
			return false
		}
		count++
	}
	return count > 1 || len(data) == PacketSize
}

// Offset returns the position in the input just after the last packet read.
func (w *Walker) Offset() int { return w.origin + w.At }

// Packets yields the whole packets of data, and skips junk.
func Packets(data []byte) iter.Seq[Packet] {
	return func(yield func(Packet) bool) {
		w := Walker{Data: data}
		for p := w.Next(); len(p) == PacketSize && yield(p); {
			p = w.Next()
		}
	}
}
