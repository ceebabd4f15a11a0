package codec

import (
	"errors"
	"math/bits"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/flac"

	"github.com/hlsplay/hlsplay/media"
)

var (
	dolbyRates    = [4]int{48000, 44100, 32000}    // by fscod
	dolbyChannels = [8]int{2, 1, 2, 3, 3, 4, 4, 5} // by acmod
)

// describeAC3 reads dac3 (ETSI TS 102 366, F.4).
func describeAC3(t *media.Track) error {
	t.CodecString = "ac-3"
	r := bitReader{data: t.Config}
	rate := dolbyRates[r.bits(2)]
	r.skip(8)
	channels := dolbyChannels[r.bits(3)] + r.bits(1)
	if r.failed {
		return errShort
	}
	if rate == 0 {
		return errors.New("reserved sample rate")
	}
	t.SampleRate, t.Channels = rate, channels
	return nil
}

// describeEAC3 reads the first program of dec3 (ETSI TS 102 366, F.6).
func describeEAC3(t *media.Track) error {
	t.CodecString = "ec-3"
	r := bitReader{data: t.Config}
	r.skip(16)
	rate := dolbyRates[r.bits(2)]
	r.skip(10)
	channels := dolbyChannels[r.bits(3)] + r.bits(1)
	r.skip(3)
	if dependents := r.bits(4); dependents > 0 {
		const pairs = 0b001110011 // Lc/Rc, Lrs/Rrs, Lsd/Rsd, Lw/Rw, Lvh/Rvh
		locations := uint(r.bits(9))
		channels += bits.OnesCount(locations) + bits.OnesCount(locations&pairs)
	}
	if r.failed {
		return errShort
	}
	t.Channels = channels
	if rate > 0 { // dec3 cannot name the halved rates.
		t.SampleRate = rate
	}
	return nil
}

func describeOpus(t *media.Track) error {
	t.CodecString, t.SampleRate = "opus", 48000
	if len(t.Config) < 2 {
		return errShort
	}
	t.Channels = int(t.Config[1])
	return nil
}

// describeFLAC reads dfLa: version and flags, a block header, then STREAMINFO.
func describeFLAC(t *media.Track) error {
	const infoStart, infoSize = 8, 34
	t.CodecString = "fLaC"
	if len(t.Config) < infoStart+infoSize {
		return errShort
	}
	var info flac.StreamInfo
	if err := guarded(info.Unmarshal, t.Config[infoStart:][:infoSize]); err != nil {
		return err
	}
	t.SampleRate, t.Channels = int(info.SampleRate), int(info.ChannelCount)
	return nil
}
