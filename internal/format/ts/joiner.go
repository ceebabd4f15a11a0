package ts

// Joiner walks the packets of a segment whose runs are cut at any byte.
type Joiner struct {
	walker Walker
	tail   []byte // the end of the last run, which its walker could not judge
	junk   int    // in the segment so far
}

// Junk returns how many bytes since Reset belonged to no packet.
func (j *Joiner) Junk() int { return j.junk }

// Reset readies j for a new segment, which goes on with the bytes of head.
func (j *Joiner) Reset(head []byte) {
	j.tail, j.junk, j.walker.hunting = append(j.tail[:0], head...), 0, false
}

// Read calls walk with a walker for the packets that data completes, and then
// with one for those inside it. walk reads until the walker stops.
func (j *Joiner) Read(data []byte, more bool, walk func(*Walker) error) error {
	w := &j.walker
	defer func() { w.Data = nil }()
	start := 0
	if held := len(j.tail); held > 0 {
		joined := min(len(data), lookahead)
		j.tail = append(j.tail, data[:joined]...)
		*w = Walker{Data: j.tail, More: more || joined < len(data), hunting: w.hunting, origin: -held}
		if err := walk(w); err != nil {
			return err
		}
		if j.junk += w.junk; joined == len(data) {
			j.tail = append(j.tail[:0], j.tail[w.At:]...)
			return nil
		}
		start = w.At - held
	}
	*w = Walker{Data: data, At: start, More: more, hunting: w.hunting}
	err := walk(w)
	j.junk, j.tail = j.junk+w.junk, append(j.tail[:0], data[w.At:]...)
	return err
}

// Continues reports whether data begins with the rest of a packet that was cut
// off, rather than with a packet of its own.
func Continues(cut Packet, data []byte) bool {
	inStep := func(at int) bool {
		for end := min(at+runLength*PacketSize, len(data)); at < end; at += PacketSize {
			if data[at] != SyncByte {
				return false
			}
		}
		return true
	}
	return len(data) == 0 || inStep(PacketSize-len(cut)) && (len(data) < PacketSize || !inStep(0))
}
