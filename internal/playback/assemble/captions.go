package assemble

import (
	"strconv"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/caption"
	"github.com/hlsplay/hlsplay/media"
)

var (
	cea608Format = &media.Track{Kind: media.Subtitle, Codec: media.CEA608, Timescale: 90000}
	cea708Format = &media.Track{Kind: media.Metadata, Codec: media.CEA708, Timescale: 90000}
	cea708Lane   = LaneID{media.Metadata, string(media.CEA708)}
)

// captions decodes the captions in one input's video.
type captions struct {
	decoder  caption.Decoder
	triplets []byte
	segment  *Segment      // of the last picture
	end      time.Duration // of the last picture
}

// IsCaptions reports whether a lane is made from captions in the video.
func (id LaneID) IsCaptions() bool {
	return id == cea708Lane || id.Kind == media.Subtitle && len(id.Name) == 3 && id.Name[:2] == "CC"
}

func (a *Assembler) readCaptions(in *Input, picture *Item) {
	c := in.captions
	var room []byte
	if c != nil {
		room, c.end = c.triplets[:0], max(c.end, picture.End())
	}
	triplets := caption.Extract(room, media.Sample{Track: picture.Format, Data: picture.Data})
	if len(triplets) == 0 {
		return
	}
	if c == nil {
		c = &captions{end: picture.End()}
		in.captions = c
	}
	c.triplets, c.segment = triplets, picture.run.segment
	c.decoder.Push(picture.DTS, picture.PTS, triplets)
	if caption.Has708(triplets) {
		a.feedSide(in, a.lane(cea708Lane), []Item{{
			Format: cea708Format, DTS: picture.DTS, PTS: picture.PTS, Flags: media.Keyframe, Data: triplets,
			run: &Run{Lane: cea708Lane, segment: c.segment},
		}})
	}
}

// drainCaptions queues what is known of the captions up to the end of a piece.
func (a *Assembler) drainCaptions(in *Input, p *piece) {
	if video := in.end(media.Video); in.captions != nil && !p.tail && video.current {
		a.queueCaptions(in, in.captions.decoder.Drain(video.dts), video.dts)
	}
}

func (a *Assembler) flushCaptions(in *Input) {
	if c := in.captions; c != nil {
		a.queueCaptions(in, c.decoder.Flush(c.end), Forever)
		in.captions = nil
	}
}

// cutCaptions forgets the captions of pictures that a switch has replaced.
func (a *Assembler) cutCaptions(in *Input, cut time.Duration) {
	a.flushCaptions(in)
	for _, l := range a.lanes {
		if !l.id.IsCaptions() {
			continue
		}
		queue, keep := l.queue(), len(l.queue())
		for keep > 0 && queue[keep-1].DTS >= cut {
			keep--
		}
		l.truncate(keep)
		l.cues, l.messages = nil, nil
	}
}

// queueCaptions queues cues, of which those that end at cut are still showing.
func (a *Assembler) queueCaptions(in *Input, cues []caption.Cue, cut time.Duration) {
	for _, l := range a.lanes {
		if l.id.IsCaptions() {
			l.closeCues(in.floor)
		}
	}
	for _, cue := range cues {
		channel := "CC" + strconv.Itoa(cue.Channel)
		run := &Run{Lane: LaneID{media.Subtitle, channel}, Label: Label{Name: channel}, segment: in.captions.segment}
		if a.CaptionLabel != nil {
			run.Label = a.CaptionLabel(channel)
		}
		item := Item{
			Format: cea608Format, DTS: cue.Start, PTS: cue.Start, Duration: cue.End - cue.Start,
			Flags: media.Keyframe, Data: []byte(cue.Text), run: run, open: cue.End == cut,
		}
		if cue.Settings != "" {
			item.Cue = &media.Cue{Settings: cue.Settings}
		}
		a.feedSide(in, a.lane(run.Lane), []Item{item})
	}
}
