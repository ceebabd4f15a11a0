package mp4mux

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"os"

	"github.com/hlsplay/hlsplay/internal/format/mux"
)

// fileStart is ftyp, and the box that will grow into the finished file's mdat.
var fileStart = fields{}.box("ftyp", fields("isom").u32(512).text("isomiso2iso6mp41")).box("free", make([]byte, 8))

var (
	slotsAt  = int64(len(fileStart))
	coverAt  = slotsAt - wideHeaderSize
	brandsAt = coverAt - 12 // of the three that may change
)

var errMalformed = errors.New("not an MP4 file of this writer")

const (
	// bufferSize keeps the one copy of the media within the processor's cache.
	bufferSize = 128 << 10
	// directSize is the size from which a system call is cheaper than a copy.
	directSize = 64 << 10
	// borrowSize is the size from which a slot in a vector is cheaper than a
	// copy, and maxVector how many slots one write takes.
	borrowSize = 2 << 10
	maxVector  = 512
	// tailSize is how much of each fragment's media the state's checksum covers.
	tailSize = 32
)

// output does the writing, in an order that leaves a valid file after every
// byte. A box is written as "free" and renamed when it is whole: a torn rename
// gives an unknown type, which readers skip as well.
//
// The first error stops all writing, and stays in err.
type output struct {
	file mux.File
	err  error
	end  int64 // where buffer goes

	buffer []byte
	// While borrowing, large data is not copied. vector lists it in order with
	// the stretches of buffer[:listed] that lie between.
	borrowing        *os.File
	vector           [][]byte
	listed, borrowed int
	tail             []byte // the last bytes appended
	// Two slots of slotSize take turns at holding the leading moov.
	slotSize, activeSlot int
	name                 [4]byte
}

func (o *output) waiting() int { return len(o.buffer) + o.borrowed }

func (o *output) position() int64 { return o.end + int64(o.waiting()) }

func (o *output) fail(err error) {
	if o.err == nil && err != nil {
		o.err = fmt.Errorf("writing MP4: %w", err)
	}
}

func (o *output) writeAt(data []byte, offset int64) {
	if o.err == nil && len(data) > 0 {
		_, err := o.file.WriteAt(data, offset)
		o.fail(err)
	}
}

func (o *output) rename(boxAt int64, kind string) {
	copy(o.name[:], kind)
	o.writeAt(o.name[:], boxAt+4)
}

func (o *output) sync() {
	if o.err == nil {
		o.fail(o.file.Sync())
	}
}

func (o *output) truncate() {
	if o.err == nil {
		o.fail(o.file.Truncate(o.end))
	}
}

func (o *output) append(data []byte) {
	o.tail = append(o.tail, data[max(len(data)-tailSize, 0):]...)
	o.tail = append(o.tail[:0], o.tail[max(len(o.tail)-tailSize, 0):]...)
	if o.borrowing != nil && len(data) >= borrowSize {
		o.listBuffer()
		if o.vector, o.borrowed = append(o.vector, data), o.borrowed+len(data); len(o.vector) >= maxVector {
			o.drain()
		}
		return
	}
	if len(data) >= directSize {
		o.drain()
		o.writeAt(data, o.end)
		o.end += int64(len(data))
		return
	}
	if len(o.buffer)+len(data) > bufferSize {
		o.drain()
	}
	o.buffer = append(o.buffer, data...)
}

func (o *output) drain() {
	o.listBuffer()
	at, done := o.end, 0
	if o.err == nil && len(o.vector) > 1 {
		done = writeVector(o.borrowing, o.vector, at)
	}
	for _, part := range o.vector {
		skip := min(done, len(part))
		o.writeAt(part[skip:], at+int64(skip))
		at, done = at+int64(len(part)), done-skip
	}
	clear(o.vector)
	o.end, o.buffer, o.vector, o.listed, o.borrowed = at, o.buffer[:0], o.vector[:0], 0, 0
}

func (o *output) listBuffer() {
	if o.listed < len(o.buffer) {
		o.vector, o.listed = append(o.vector, o.buffer[o.listed:]), len(o.buffer)
	}
}

// insert writes data ahead of what is buffered.
func (o *output) insert(data []byte) {
	o.writeAt(data, o.end)
	o.end += int64(len(data))
}

func (o *output) slotAt(slot int) int64 { return slotsAt + int64(slot*o.slotSize) }

// start empties the file and lays out its head.
func (o *output) start(slotSize int) {
	o.truncate()
	o.slotSize, o.activeSlot = slotSize, 1
	empty := make([]byte, slotSize-headerSize)
	o.insert(fields(bytes.Clone(fileStart)).box("free", empty).box("free", empty))
}

// setMoov replaces the leading moov. Readers take the first that they meet.
func (o *output) setMoov(children []box) {
	padding := o.slotSize - int(newBox("moov", nil, children...).size) - headerSize
	if padding < 0 {
		o.fail(errors.New("the track descriptions outgrew their space"))
	}
	if o.err != nil {
		return
	}
	old, next := o.slotAt(o.activeSlot), o.slotAt(1-o.activeSlot)
	slot := newBox("free", nil, append(children, newBox("free", make(fields, padding)))...)
	o.fail(slot.writeTo(io.NewOffsetWriter(o.file, next)))
	o.rename(next, "moov")
	o.rename(old, "free")
	o.activeSlot = 1 - o.activeSlot
}

// setBrands replaces the brands at the end of ftyp, if they are not the usual ones.
func (o *output) setBrands(brands []byte) {
	if !bytes.Equal(brands, fileStart[brandsAt:coverAt]) {
		o.writeAt(brands, brandsAt)
	}
}

// finish appends the full moov and covers all before it with one mdat. The
// byte that switches to the 64-bit size makes the change, so it cannot tear.
func (o *output) finish(moov box) {
	if moov.size > math.MaxUint32 {
		o.fail(errors.New("the index is larger than 4 GiB"))
	}
	if o.err == nil {
		o.fail(moov.writeTo(io.NewOffsetWriter(o.file, o.end)))
	}
	o.writeAt(fields{}.u64(o.end-coverAt), coverAt+headerSize)
	o.sync()
	o.writeAt([]byte("\x01mdat"), coverAt+3)
	o.sync()
}

// reopen undoes as much of finish as was done, and cuts the file off at end.
func (o *output) reopen() {
	o.writeAt(fileStart[coverAt:], coverAt)
	o.truncate()
}
