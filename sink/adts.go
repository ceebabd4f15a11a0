package sink

import (
	"fmt"

	"github.com/hlsplay/hlsplay/internal/format/mux"
	"github.com/hlsplay/hlsplay/media"
)

// AppendADTS appends an AAC sample to dst behind an ADTS header, which is how
// decoders take AAC from a pipe or a socket. Unlike [Audio], it holds nothing back.
//
// With an error, it returns dst as it was. Other codecs give [ErrUnsupportedCodec],
// and so do the kinds of AAC that ADTS cannot name, such as xHE-AAC.
func AppendADTS(dst []byte, sample media.Sample) ([]byte, error) {
	if err := mux.CheckTrack(sample.Track); err != nil {
		return dst, err
	}
	track := sample.Track
	if track.Codec != media.AAC {
		return dst, fmt.Errorf("%w: track %d is %s, and ADTS is for AAC", ErrUnsupportedCodec, track.ID, mux.CodecName(track))
	}
	adts, err := mux.NewADTS(track.Config)
	if err != nil {
		return dst, fmt.Errorf("%w: track %d: %w", ErrUnsupportedCodec, track.ID, err)
	}
	if len(sample.Data) > adts.MaxFrameSize() {
		return dst, fmt.Errorf("audio track %d at %v: a frame of %d bytes is too large for ADTS", track.ID, sample.DecodeTime(), len(sample.Data))
	}
	return adts.AppendFrame(dst, sample.Data), nil
}
