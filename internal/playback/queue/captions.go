package queue

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/format/caption"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/media"
)

// longestUndrained is how much video may pass before its captions are queued, if
// the segment does not end sooner.
const longestUndrained = 15 * time.Second

var (
	cea608Format = &media.Track{Kind: media.Subtitle, Codec: media.CEA608, Timescale: 90000}
	dtvccFormat  = &media.Track{Kind: media.Subtitle, Codec: media.DTVCC, Timescale: 90000}
	cea708Format = &media.Track{Kind: media.Metadata, Codec: media.CEA708, Timescale: 90000}
)

// captions decodes the captions of the pictures that are queued. It works here,
// after splicing, so that it sees each picture once.
type captions struct {
	queues  *queueSet
	label   CaptionLabeler  // nil if captions are not wanted
	reading *captionReading // nil until a picture has had captions
	has608  bool            // some have been of CEA-608
}

// captionReading is the state from the first captioned picture to a discontinuity.
type captionReading struct {
	decoder  caption.Decoder
	triplets []byte
	feeder   Feeder
	segment  *demuxed.Segment // of the last captioned picture
	// The last picture's presentation ends at end, and its decoding at decodedTo.
	// Cues have been queued up to drainedTo.
	end, decodedTo, drainedTo time.Duration
}

// CaptionLabeler describes a channel or service, such as "CC1" or "SERVICE1". A
// service usually repeats a channel, so beside CEA-608 it is queued only if asked is set.
type CaptionLabeler func(channel string) (label demuxed.Label, asked bool)

// WantCaptions turns the decoding of captions on, or off with nil.
func (t *Tracks) WantCaptions(label CaptionLabeler) { t.captions.label = label }

// EndCaptions ends the captions that a feeder's video is showing.
func (t *Tracks) EndCaptions(feeder Feeder) { t.captions.end(feeder) }

// read passes the captions of some pictures to the decoder.
func (c *captions) read(feeder Feeder, pictures []demuxed.Sample) {
	for i := 0; i < len(pictures) && c.label != nil; i++ {
		if pictures[i].Flags.Has(media.DecodeOnly) {
			continue
		}
		c.readPicture(feeder, &pictures[i])
		if r := c.reading; r != nil && r.decodedTo-r.drainedTo >= longestUndrained {
			c.drain(feeder)
		}
	}
}

// drain queues what the captions are known to show so far.
func (c *captions) drain(feeder Feeder) {
	if r := c.reading; r != nil && r.feeder == feeder && r.decodedTo > r.drainedTo {
		r.drainedTo = r.decodedTo
		c.queueCues(r.decoder.Drain(r.decodedTo), r.decodedTo)
	}
}

func (c *captions) readPicture(feeder Feeder, picture *demuxed.Sample) {
	r := c.reading
	var room []byte
	if r != nil {
		room, r.end, r.decodedTo = r.triplets[:0], max(r.end, picture.End()), picture.DTS+picture.Duration
	}
	triplets := caption.Extract(room, media.Sample{Track: picture.Format, Data: picture.Data})
	if len(triplets) == 0 {
		return
	}
	if r == nil {
		r = &captionReading{decoder: caption.Decoder{Services: true}, end: picture.End(), decodedTo: picture.DTS + picture.Duration, drainedTo: picture.DTS}
		c.reading = r
	}
	r.triplets, r.feeder, r.segment = triplets, feeder, picture.Track.Segment
	r.decoder.Push(picture.DTS, picture.PTS, triplets)
	c.has608 = c.has608 || r.decoder.HasChannels()
	if caption.Has708(triplets) {
		c.queues.open(demuxed.CEA708ID).addSparse(feeder, []demuxed.Sample{{
			Format: cea708Format, DTS: picture.DTS, PTS: picture.PTS, Flags: media.Keyframe, Data: triplets,
			Track: &demuxed.Track{ID: demuxed.CEA708ID, Segment: r.segment},
		}})
	}
}

func (c *captions) end(feeder Feeder) {
	if r := c.reading; r != nil && r.feeder == feeder {
		c.queueCues(r.decoder.Flush(r.end), demuxed.Forever)
		c.reading = nil
	}
}

// cut forgets the captions of pictures that a switch has replaced.
func (c *captions) cut(from time.Duration) {
	if r := c.reading; r != nil {
		c.end(r.feeder)
	}
	for _, q := range c.queues.all {
		if q.id.IsCaptions() {
			q.truncateWhile(func(cue *demuxed.Sample) bool { return cue.DTS >= from })
			q.seen = seen{}
		}
	}
}

// queueCues queues cues, of which those that end at cut are still showing.
func (c *captions) queueCues(cues []caption.Cue, cut time.Duration) {
	r := c.reading
	for _, q := range c.queues.all {
		if q.id.IsCaptions() {
			q.closeCues(r.decodedTo)
		}
	}
	if c.label == nil {
		return
	}
	for _, cue := range cues {
		label, asked := c.label(cue.Name())
		format := cea608Format
		if cue.Service > 0 {
			format = dtvccFormat
		}
		if cue.Service > 0 && !asked && c.has608 {
			continue
		}
		track := &demuxed.Track{ID: demuxed.TrackID{Kind: media.Subtitle, Name: cue.Name()}, Label: label, Segment: r.segment}
		sample := demuxed.Sample{
			Format: format, DTS: cue.Start, PTS: cue.Start, Duration: cue.End - cue.Start,
			Flags: media.Keyframe, Data: []byte(cue.Text), Track: track, Open: cue.End == cut,
		}
		if cue.Settings != "" {
			sample.Cue = &media.Cue{Settings: cue.Settings}
		}
		c.queues.open(track.ID).addSparse(r.feeder, []demuxed.Sample{sample})
	}
}
