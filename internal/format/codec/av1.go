package codec

import (
	"encoding/binary"
	"fmt"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/av1"

	"github.com/hlsplay/hlsplay/media"
)

func describeAV1(t *media.Track) error {
	c := t.Config
	if len(c) < 4 {
		return errShort
	}
	depth := [...]int{8, 8, 10, 12}[c[2]>>5&3]
	t.CodecString = fmt.Sprintf("av01.%d.%02d%c.%02d", c[1]>>5, c[1]&0x1f, "MH"[c[2]>>7], depth)

	// A sequence header is optional, and comes first.
	const sequenceHeader, hasSize, typeAndFlags = 1 << 3, 1 << 1, 0x7e
	obus := c[4:]
	if len(obus) == 0 || obus[0]&typeAndFlags != sequenceHeader|hasSize {
		return nil
	}
	size, n := binary.Uvarint(obus[1:])
	if n <= 0 || size > uint64(len(obus)-1-n) {
		return errShort
	}
	var header av1.SequenceHeader
	if err := guarded(header.Unmarshal, append([]byte{sequenceHeader}, obus[1+n:][:size]...)); err != nil {
		return err
	}
	return setSize(t, header.Width(), header.Height())
}

// describeVP9 reads vpcC, which begins with the version and flags of a full box.
func describeVP9(t *media.Track) error {
	c := t.Config
	if len(c) < 7 {
		return errShort
	}
	t.CodecString = fmt.Sprintf("vp09.%02d.%02d.%02d", c[4], c[5], c[6]>>4)
	return nil
}
