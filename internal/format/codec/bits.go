package codec

// bitReader reads big-endian bit fields. Past the end it yields zeros and sets
// failed, so that a parser checks once.
type bitReader struct {
	data    []byte
	escaped bool // data is part of a NAL unit, with emulation prevention bytes
	failed  bool
	current byte
	left    int // unread bits of current
	zeros   int // zero bytes just read
}

// unitReader reads the payload of a NAL unit.
func unitReader(unit []byte, headerSize int) bitReader {
	return bitReader{data: unit[min(headerSize, len(unit)):], escaped: true}
}

func (r *bitReader) flag() bool {
	if r.left == 0 && !r.load() {
		r.failed = true
		return false
	}
	r.left--
	return r.current>>r.left&1 == 1
}

func (r *bitReader) load() bool {
	if r.escaped && r.zeros >= 2 && len(r.data) > 0 && r.data[0] == 3 {
		r.data, r.zeros = r.data[1:], 0
	}
	if len(r.data) == 0 {
		return false
	}
	r.current, r.data, r.left = r.data[0], r.data[1:], 8
	if r.zeros++; r.current != 0 {
		r.zeros = 0
	}
	return true
}

// bits reads a field of at most 31 bits.
func (r *bitReader) bits(n int) int {
	value := 0
	for range n {
		value <<= 1
		if r.flag() {
			value |= 1
		}
	}
	return value
}

func (r *bitReader) skip(n int) {
	for range n {
		r.flag()
	}
}

// skipOptional skips a flag, and n bits if that is set.
func (r *bitReader) skipOptional(n int) { r.skip(n * r.bits(1)) }

// golomb reads an unsigned Exp-Golomb number.
func (r *bitReader) golomb() int {
	const longest = 30
	for zeros := 0; zeros <= longest && !r.failed; zeros++ {
		if r.flag() {
			return 1<<zeros - 1 + r.bits(zeros)
		}
	}
	r.failed = true
	return 0
}

// remaining returns the number of unread bits, of data without escapes.
func (r *bitReader) remaining() int { return 8*len(r.data) + r.left }

// bitWriter appends big-endian bit fields. The last byte is padded with zeros.
type bitWriter struct {
	data []byte
	free int // bits of the last byte
}

func (w *bitWriter) write(value, n int) {
	for n--; n >= 0; n-- {
		if w.free == 0 {
			w.data, w.free = append(w.data, 0), 8
		}
		w.free--
		w.data[len(w.data)-1] |= byte(value>>n&1) << w.free
	}
}

// copy moves n bits from r.
func (w *bitWriter) copy(r *bitReader, n int) {
	for range n {
		w.write(r.bits(1), 1)
	}
}
