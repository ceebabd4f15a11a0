package ts

// Joiner walks the packets of a segment whose runs are cut at any byte.
type Joiner struct {
	walker Walker
	tail   []byte // the end of the last run, which its walker could not judge
	junk   int    // in the segment so far
}

// Junk returns how many bytes since Reset belonged to no packet.
func (j *Joiner) Junk() int { return j.junk }

// Reset readies j for a new segment.
func (j *Joiner) Reset() { j.tail, j.junk, j.walker.hunting = j.tail[:0], 0, false }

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
