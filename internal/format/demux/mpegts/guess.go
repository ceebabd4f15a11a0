package mpegts

import (
	"bytes"

	"github.com/hlsplay/hlsplay/internal/format/codec"
	"github.com/hlsplay/hlsplay/internal/format/ts"
	"github.com/hlsplay/hlsplay/media"
)

// guess identifies a stream from the first packet of a PES packet, for want of
// tables.
func guess(p ts.Packet) (d declaration) {
	pes := p.Payload()
	if !p.UnitStart() || !isPES(pes) || pesHeaderSize(pes) >= len(pes) {
		return d
	}
	id, body := pes[3], pes[pesHeaderSize(pes):]
	if _, unit, _ := bytes.Cut(body, []byte{0, 0, 1}); isVideoID(id) && len(unit) >= 2 {
		d = guessVideo(unit)
	} else if isAudioID(id) || bytes.HasPrefix(body, []byte{0x0b, 0x77}) {
		d = clearAudio
	} else if bytes.HasPrefix(body, []byte("ID3")) {
		d = timedID3
	}
	d.pid = p.PID()
	return d
}

// guessVideo knows the units that begin a stream: delimiters and sequence headers.
func guessVideo(unit []byte) declaration {
	switch {
	case unit[0] == 9 || unit[0]&0x9f == 7:
		return videoOf(media.H264)
	case (unit[0] == 35<<1 || unit[0] == 32<<1) && unit[1] == 1:
		return videoOf(media.H265)
	case unit[0] == codec.MPEG2Sequence:
		return videoOf(media.MPEG2Video)
	}
	return declaration{}
}
