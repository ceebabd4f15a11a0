package mpegts

// joiner walks the packets of a segment whose runs are cut at any byte.
type joiner struct {
	walker walker
	tail   []byte // the end of the last run, which its walker could not judge
	junk   int    // in the segment so far
}

func (j *joiner) beginSegment() { j.tail, j.junk, j.walker.hunting = j.tail[:0], 0, false }

// read calls walk with a walker for the packets that data completes, and then
// with one for those inside it. walk reads until the walker stops.
func (j *joiner) read(data []byte, more bool, walk func(*walker) error) error {
	w := &j.walker
	defer func() { w.data = nil }()
	start := 0
	if held := len(j.tail); held > 0 {
		joined := min(len(data), lookahead)
		j.tail = append(j.tail, data[:joined]...)
		*w = walker{data: j.tail, more: more || joined < len(data), hunting: w.hunting, origin: -held}
		if err := walk(w); err != nil {
			return err
		}
		if j.junk += w.junk; joined == len(data) {
			j.tail = append(j.tail[:0], j.tail[w.at:]...)
			return nil
		}
		start = w.at - held
	}
	*w = walker{data: data, at: start, more: more, hunting: w.hunting}
	err := walk(w)
	j.junk, j.tail = j.junk+w.junk, append(j.tail[:0], data[w.at:]...)
	return err
}
