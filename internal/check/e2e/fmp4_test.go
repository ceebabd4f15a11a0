package e2e

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

// layout says where fragments give the duration of a picture, in 90 kHz ticks.
// Zero leaves it out.
type layout struct {
	trex, tfhd, trun int64
	oneTFDT          bool // only a segment's first fragment has a decode time
}

// fragment writes video samples as a moof and an mdat.
func (l layout) fragment(samples []media.Sample, first bool) []byte {
	const baseIsMoof, hasDuration, offsetSizesAndFlags, durations, syncSample, otherSample = 0x20000, 8, 0x601, 0x100, 0x2000000, 0x1010000
	tfhd, trunFlags := words(baseIsMoof, 1), int64(offsetSizesAndFlags)
	if l.tfhd > 0 {
		tfhd = words(baseIsMoof|hasDuration, 1, l.tfhd)
	}
	var tfdt, entries, mdat []byte
	if first || !l.oneTFDT {
		tfdt = box("tfdt", words(0, samples[0].DTS))
	}
	for _, sample := range samples {
		if l.trun > 0 {
			entries, trunFlags = append(entries, words(l.trun)...), trunFlags|durations
		}
		flags := int64(otherSample)
		if sample.Flags.Has(media.Keyframe) {
			flags = syncSample
		}
		entries, mdat = append(entries, words(int64(len(sample.Data)), flags)...), append(mdat, sample.Data...)
	}
	moof := func(dataOffset int) []byte {
		trun := box("trun", words(trunFlags, int64(len(samples)), int64(dataOffset)), entries)
		return box("moof", box("mfhd", words(0, samples[0].DTS+1)), box("traf", box("tfhd", tfhd), tfdt, trun))
	}
	return append(moof(len(moof(0))+8), box("mdat", mdat)...)
}

func TestFragmentLayouts(t *testing.T) {
	const right, wrong = 3000, 777
	tests := map[string]harmless{}
	for name, l := range map[string]layout{
		"one tfdt for many fragments": {tfhd: right, oneTFDT: true},
		"duration only in trex":       {trex: right, oneTFDT: true},
		"tfhd over trex":              {trex: wrong, tfhd: right},
		"trun over both":              {trex: wrong, tfhd: wrong, trun: right},
	} {
		tests[name] = harmless{stream: hlstest.Stream{Duration: 6 * second, Container: hlstest.FMP4, NoAudio: true}, spoil: func(s site) {
			samples := s.play(s.URL("/s/main.m3u8"), player.Options{}).samples
			for i := range 3 {
				var segment []byte
				for group := range slices.Chunk(samples[i*60:][:60], 7) {
					segment = append(segment, l.fragment(group, segment == nil)...)
				}
				s.AddFile(fmt.Sprintf("/s/v0/%d.m4s", i), segment)
			}
			s.edit("init.mp4", func(init []byte) []byte {
				return editBoxes(init, "moov/mvex/trex", func([]byte, int) []byte { return box("trex", words(0, 1, 1, l.trex, 0, 0)) })
			})
		}}
	}
	runHarmless(t, tests)
}

var muxedFMP4 = hlstest.Stream{Duration: 6 * second, Container: hlstest.FMP4}

func TestTrackThatIsNeitherAudioNorVideo(t *testing.T) {
	virtual(t, "leaves the video alone", func(t *testing.T, s site) {
		url := s.AddStream("s", muxedFMP4)
		want := s.play(url, player.Options{})
		s.replace("init.mp4", "soun", "tmcd")
		s.replace("init.mp4", "mp4a", "tmcd")
		o := s.play(url, player.Options{})
		requireEqualLists(t, want.prints(media.Video), o.prints(media.Video), "video")
		assert.Empty(t, o.of(media.Audio))
		for _, sample := range o.of(media.Metadata) {
			require.Equal(t, media.Unknown, sample.Track.Codec)
		}
	})
}

// withEdits gives a track an edit list of pairs: a duration in milliseconds,
// and a media time or -1 for none.
func withEdits(track int, edits ...[2]int64) func([]byte) []byte {
	list := words(0, int64(len(edits)))
	for _, edit := range edits {
		list = append(list, words(edit[0], edit[1], 1<<16)...)
	}
	return func(init []byte) []byte {
		return editBoxes(init, "moov/trak/tkhd", func(content []byte, index int) []byte {
			if index != track {
				return box("tkhd", content)
			}
			return append(box("tkhd", content), box("edts", box("elst", list))...)
		})
	}
}

// shiftOffsets adds to the video's composition offsets, and makes them signed.
func shiftOffsets(ticks int32) func([]byte) []byte {
	return func(segment []byte) []byte {
		return editBoxes(segment, "moof/traf/trun", func(content []byte, index int) []byte {
			if content = bytes.Clone(content); index == 0 {
				content[0] = 1
				for entry := range slices.Chunk(content[12:], 12) {
					binary.BigEndian.PutUint32(entry[8:], binary.BigEndian.Uint32(entry[8:])+uint32(ticks))
				}
			}
			return box("trun", content)
		})
	}
}

func TestEditListsAndOffsetsKeepAudioAndVideoAligned(t *testing.T) {
	for name, test := range map[string]struct {
		init, segments func([]byte) []byte
		video, audio   time.Duration // where each starts
	}{
		"edit cancels a delay": {init: withEdits(0, [2]int64{0, 6000}), segments: shiftOffsets(6000)},
		"audio starts late":    {init: withEdits(1, [2]int64{500, -1}, [2]int64{0, 0}), segments: bytes.Clone, audio: 500 * ms},
		"video starts late":    {init: withEdits(0, [2]int64{200, -1}, [2]int64{0, 0}), segments: bytes.Clone, video: 200 * ms},
		"negative offsets":     {init: bytes.Clone, segments: shiftOffsets(-9000), audio: 100 * ms},
	} {
		virtual(t, name, func(t *testing.T, s site) {
			stream := muxedFMP4
			stream.BFrames, stream.FirstTimestamp = true, 90000
			url := s.AddStream("s", stream)
			s.edit("init.mp4", test.init)
			s.edit("*.m4s", test.segments)
			o := s.play(url, player.Options{})
			o.assertWarnings()
			require.Equal(t, 180+282, len(o.samples))
			for _, sample := range o.samples {
				frame, _ := hlstest.Identify(sample.Data)
				start := map[media.Kind]time.Duration{media.Video: test.video, media.Audio: test.audio}[sample.Track.Kind]
				require.InDelta(t, start+frame.Time, sample.Time(), float64(ms), "%s %d", sample.Track.Kind, frame.Index)
				require.LessOrEqual(t, sample.DTS, sample.PTS)
			}
		})
	}
}

func TestSecondInitSectionIsJudgedByItsContent(t *testing.T) {
	virtual(t, "same bytes", func(t *testing.T, s site) {
		s.AddStream("s", muxedFMP4)
		s.AddFile("/copy.mp4", s.get("/s/v0/init.mp4"))
		o := s.play(s.list(`#EXT-X-MAP:URI="s/v0/init.mp4"`, "s/v0/0.m4s", `#EXT-X-MAP:URI="copy.mp4"`, "s/v0/1.m4s"), player.Options{})
		o.requireFrames(120)
		assert.Len(t, o.tracks, 1)
	})
	virtual(t, "another timescale", func(t *testing.T, s site) {
		ad := muxedFMP4
		ad.SampleRate = 32000
		s.AddStream("s", muxedFMP4)
		s.AddStream("ad", ad)
		o := s.play(s.list(`#EXT-X-MAP:URI="s/v0/init.mp4"`, "s/v0/0.m4s", `#EXT-X-MAP:URI="ad/v0/init.mp4"`, "ad/v0/1.m4s"), player.Options{})
		assert.Equal(t, []int{48000, 32000}, each(o.tracks, func(tracks []media.Track) int { return tracks[1].SampleRate }))
		for _, sample := range o.samples {
			frame, _ := hlstest.Identify(sample.Data)
			require.InDelta(t, frame.Time, sample.Time(), float64(ms))
		}
		assert.Equal(t, 120+94+62, len(o.samples))
	})
}
