package mpegts

import (
	"bytes"
	"encoding/binary"

	"github.com/hlsplay/hlsplay/internal/format/demux/es"
)

const (
	pesFixedSize  = 9 // the header up to its own length
	pesLengthEnd  = 6 // the bytes that PES_packet_length does not count
	timestampSize = 5
	// bareStreamID is private_stream_2, whose header ends after its length.
	bareStreamID = 0xbf
)

func isPES(header []byte) bool {
	return len(header) >= pesLengthEnd && header[0] == 0 && header[1] == 0 && header[2] == 1
}

func isVideoID(streamID byte) bool { return streamID&0xf0 == 0xe0 }
func isAudioID(streamID byte) bool { return streamID&0xe0 == 0xc0 }

func pesHeaderSize(header []byte) int {
	switch {
	case len(header) < pesLengthEnd:
		return pesLengthEnd
	case header[3] == bareStreamID:
		return pesLengthEnd
	case len(header) < pesFixedSize:
		return pesFixedSize
	}
	return pesFixedSize + int(header[pesFixedSize-1])
}

// pesReader parts the headers of PES packets from their payload.
type pesReader struct {
	header   []byte
	inHeader bool
	skipping bool // the header was unreadable
	// owed is how many more bytes the header promised, or 0. Muxers get this
	// wrong, so it never limits what is read.
	owed int
	// closed is set if the last transport packet looked like the last of its PES packet.
	closed bool
}

func (r *pesReader) start() { *r = pesReader{header: r.header[:0], inHeader: true} }

// readHeader takes bytes of a header, which may span packets, and returns the rest.
func (r *pesReader) readHeader(payload []byte) []byte {
	for len(r.header) < pesHeaderSize(r.header) {
		if len(payload) == 0 {
			return nil
		}
		n := min(pesHeaderSize(r.header)-len(r.header), len(payload))
		r.header, payload = append(r.header, payload[:n]...), payload[n:]
	}
	r.inHeader, r.skipping = false, !isPES(r.header)
	r.owed = max(pesLengthEnd+int(binary.BigEndian.Uint16(r.header[4:]))-len(r.header), 0)
	return payload
}

// count notes payload bytes, and cuts off padding that follows the stated length.
func (r *pesReader) count(payload []byte) []byte {
	switch {
	case r.owed == 0:
	case r.owed > len(payload):
		r.owed -= len(payload)
	case len(bytes.TrimLeft(payload[r.owed:], "\xff")) == 0:
		payload, r.owed, r.closed = payload[:r.owed], 0, true
	default:
		r.owed = 0
	}
	return payload
}

// unbounded reports whether payload is being read with no end in sight.
func (r *pesReader) unbounded() bool { return r.owed == 0 && !r.inHeader && !r.skipping && !r.closed }

// unfinished reports whether the PES packet is known to lack its end.
func (r *pesReader) unfinished() bool { return r.inHeader || r.owed > 0 && !r.closed }

func (r *pesReader) streamID() byte { return r.header[3] }

// times returns the 33-bit timestamps of the header.
func (r *pesReader) times() (pts, dts int64, found bool) {
	const hasPTS, hasDTS = 0x80, 0x40
	if len(r.header) < pesFixedSize {
		return 0, 0, false
	}
	flags, fields := r.header[7], r.header[pesFixedSize:]
	if flags&hasPTS == 0 || len(fields) < timestampSize {
		return 0, 0, false
	}
	pts = timestamp(fields)
	if flags&hasDTS == 0 || len(fields) < 2*timestampSize {
		return pts, pts, true
	}
	return pts, timestamp(fields[timestampSize:]), true
}

func timestamp(b []byte) int64 {
	return int64(b[0]>>1&7)<<30 | int64(b[1])<<22 | int64(b[2]>>1)<<15 | int64(b[3])<<7 | int64(b[4]>>1)
}

// clock unwraps the timestamps of all streams against the latest audio or video
// time. Metadata, whose times may be far off, is only a last resort.
type clock struct {
	now   int64
	set   bool
	timed bool  // this input has had an audio or video time
	first int64 // and this was the first
}

func (c *clock) unwrap(timestamp int64) int64 {
	if !c.set {
		c.now, c.set = timestamp, true
	}
	return es.Unwrap(timestamp, c.now)
}

// advance unwraps the times of audio or video.
func (c *clock) advance(rawPTS, rawDTS int64) (pts, dts int64) {
	const longestDelay = 60 * es.ClockRate
	pts = c.unwrap(rawPTS)
	if dts = es.Unwrap(rawDTS, pts); max(pts-dts, dts-pts) > longestDelay {
		dts = pts
	}
	if c.now = dts; !c.timed {
		c.timed, c.first = true, dts
	}
	return pts, dts
}
