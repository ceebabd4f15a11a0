package fmp4

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/box"
	"github.com/hlsplay/hlsplay/internal/format/caption"
	"github.com/hlsplay/hlsplay/media"
)

// captionTrack decodes the CEA-608 of a c608 track, as QuickTime defines it.
// Each channel that shows anything becomes a track named after it.
type captionTrack struct {
	decoder  caption.Decoder
	channels [4]*media.Track
}

// readCaptions takes a sample, whose cdat and cdt2 boxes hold the byte pairs of
// the two fields. Pairs that fill the sample, one to a frame of NTSC, follow each
// other. Fewer are a caption that a packager has put at its time all at once.
func (t *track) readCaptions(s media.Sample) error {
	const pairTime, validTriplet = time.Second * 1001 / 30000, 0xfc
	if t.captions == nil {
		t.captions = &captionTrack{}
	}
	c, start, end := t.captions, s.Time(), s.EndTime()
	for field, kind := range [...]string{"cdat", "cdt2"} {
		pairs := box.Find(s.Data, kind)
		step := pairTime
		if time.Duration(len(pairs)/2+1)*pairTime < end-start {
			step = 0
		}
		for i := 0; 2*i+1 < len(pairs); i++ {
			at := min(start+time.Duration(i)*step, end)
			c.decoder.Push(start, at, []byte{validTriplet | byte(field), pairs[2*i], pairs[2*i+1]})
		}
	}
	cues := c.decoder.Drain(end)
	slices.SortStableFunc(cues, func(a, b caption.Cue) int { return cmp.Compare(a.Start, b.Start) })
	for _, found := range cues {
		t.cues.add(cue{
			track: c.channel(found, s.Track), start: s.Track.Ticks(found.Start), end: s.Track.Ticks(found.End),
			content: content{settings: found.Settings, text: found.Text},
		})
	}
	if !box.WellFormed(s.Data) {
		return errors.New("a caption sample is malformed")
	}
	return nil
}

// channel returns the track of a cue. Its ID is negative, and below those of emsg boxes.
func (c *captionTrack) channel(cue caption.Cue, source *media.Track) *media.Track {
	const perTrack, idMask = 8, 1<<24 - 1
	at := cue.Channel - 1
	if c.channels[at] == nil {
		track := *source
		track.ID, track.Name = -perTrack*(source.ID&idMask+2)+at, cue.Name()
		c.channels[at] = &track
	}
	return c.channels[at]
}
