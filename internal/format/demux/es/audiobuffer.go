package es

// idleGatherings has buffers for the audio of a whole input. A stream needs one only
// until its frames are cut, so a few serve all the streams of a process.
var idleGatherings = make(chan []byte, 8)

// largestIdleGathering bounds the memory that stays with the process.
const largestIdleGathering = 1 << 20

// audioBuffer holds the bytes that have yet to be cut into frames.
type audioBuffer struct {
	bytes     []byte
	gathering bool   // bytes lies in a buffer for a whole input
	own       []byte // where bytes lies between inputs
}

func (b *audioBuffer) write(payload []byte) {
	if !b.gathering {
		var room []byte
		select {
		case room = <-idleGatherings:
		default:
		}
		b.bytes, b.gathering = append(room, b.bytes...), true
	}
	b.bytes = append(b.bytes, payload...)
}

// replace makes a copy of rest the buffer's content.
func (b *audioBuffer) replace(rest []byte) {
	b.own = append(b.own[:0], rest...)
	if b.gathering && cap(b.bytes) <= largestIdleGathering {
		select {
		case idleGatherings <- b.bytes[:0]:
		default:
		}
	}
	b.bytes, b.gathering = b.own, false
}
