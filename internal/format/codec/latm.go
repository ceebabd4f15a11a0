package codec

import (
	"errors"
	"fmt"
)

// ErrNoLATMConfig means that a frame refers to a configuration that has not come yet.
var ErrNoLATMConfig = errors.New("no configuration yet")

// LATM unpacks AAC from AudioMuxElements (ISO 14496-3, 1.7.3), of one program and
// one layer as DVB and ISDB send them. The zero value is ready to use.
type LATM struct {
	// Config is the AudioSpecificConfig in force, and Parsed what it says.
	Config string
	Parsed AACConfig
	frames int // in each element
	writer bitWriter
}

// Unpack appends the raw frames of an element to frames. They are moved to byte
// bounds in the element's own memory.
func (l *LATM) Unpack(frames [][]byte, element []byte) ([][]byte, error) {
	r := bitReader{data: element}
	if same := r.flag(); !same {
		if err := l.readMuxConfig(&r); err != nil {
			return frames, err
		}
	}
	if l.frames == 0 {
		return frames, ErrNoLATMConfig
	}
	for range l.frames {
		size := 0
		for part := 0xff; part == 0xff; size += part {
			part = r.bits(8)
		}
		if r.failed || size > len(r.data) {
			return frames, errShort
		}
		frame := r.data[:size:size]
		for i, next := range frame {
			frame[i], r.current = r.current<<(8-r.left)|next>>r.left, next
		}
		if r.data = r.data[size:]; size > 0 {
			frames = append(frames, frame)
		}
	}
	return frames, nil
}

func (l *LATM) readMuxConfig(r *bitReader) error {
	value := func() (v int) {
		for range r.bits(2) + 1 {
			v = v&0x7fffff<<8 | r.bits(8)
		}
		return v
	}
	versioned := r.flag()
	if versioned {
		if r.flag() {
			return errors.New("an unknown version")
		}
		value() // taraBufferFullness
	}
	sameFraming, frames := r.flag(), r.bits(6)+1
	if programsAndLayers := r.bits(4 + 3); !sameFraming || programsAndLayers != 0 {
		return errors.New("several programs or layers")
	}
	size := 0
	if versioned {
		size = value()
	}
	parsed, err := l.readConfig(r, size)
	if err != nil {
		return err
	}
	if variableLength := r.bits(3) == 0; !variableLength {
		return errors.New("frames that are not of variable length")
	}
	r.skip(8) // latmBufferFullness
	if otherData := r.flag(); otherData && versioned {
		value()
	} else {
		for more := otherData; more; r.skip(8) {
			more = r.flag()
		}
	}
	if r.skip(8 * r.bits(1)); r.failed { // the CRC
		return errShort
	}
	if l.Parsed, l.frames = parsed, frames; l.Config != string(l.writer.data) {
		l.Config = string(l.writer.data)
	}
	return nil
}

// readConfig copies an AudioSpecificConfig of size bits to l.writer. If size is
// 0, only its own syntax tells where it ends.
func (l *LATM) readConfig(r *bitReader, size int) (AACConfig, error) {
	ahead := *r
	parsed := readAACConfig(&ahead)
	if size == 0 {
		if parsed.Core > lastADTSObject {
			return parsed, fmt.Errorf("audio object type %d", parsed.Core)
		}
		if parsed.Layout == 0 { // The element ends with a comment, on a byte bound of the configuration.
			ahead.skip((ahead.remaining() - r.remaining()) & 7)
			ahead.skip(8 * ahead.bits(8))
		}
		size = r.remaining() - ahead.remaining()
	}
	if ahead.failed || size > r.remaining() || parsed.SampleRate == 0 {
		return parsed, errors.New("an unreadable configuration")
	}
	l.writer = bitWriter{data: l.writer.data[:0]}
	l.writer.copy(r, size)
	return parsed, nil
}
