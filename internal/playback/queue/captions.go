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

// readCaptions passes the captions of some pictures to the decoder.
func (t *Tracks) readCaptions(feeder Feeder, pictures []demuxed.Sample) {
	for i := 0; i < len(pictures) && t.captions.label != nil; i++ {
		if pictures[i].Flags.Has(media.DecodeOnly) {
			continue
		}
		t.readPicture(feeder, &pictures[i])
		if c := t.captions.reading; c != nil && c.decodedTo-c.drainedTo >= longestUndrained {
			t.drainCaptions(feeder)
		}
	}
}

// drainCaptions queues what the captions are known to show so far.
func (t *Tracks) drainCaptions(feeder Feeder) {
	if c := t.captions.reading; c != nil && c.feeder == feeder && c.decodedTo > c.drainedTo {
		c.drainedTo = c.decodedTo
		t.queueCaptions(c.decoder.Drain(c.decodedTo), c.decodedTo)
	}
}

func (t *Tracks) readPicture(feeder Feeder, picture *demuxed.Sample) {
	c := t.captions.reading
	var room []byte
	if c != nil {
		room, c.end, c.decodedTo = c.triplets[:0], max(c.end, picture.End()), picture.DTS+picture.Duration
	}
	triplets := caption.Extract(room, media.Sample{Track: picture.Format, Data: picture.Data})
	if len(triplets) == 0 {
		return
	}
	if c == nil {
		c = &captionReading{decoder: caption.Decoder{Services: true}, end: picture.End(), decodedTo: picture.DTS + picture.Duration, drainedTo: picture.DTS}
		t.captions.reading = c
	}
	c.triplets, c.feeder, c.segment = triplets, feeder, picture.Track.Segment
	c.decoder.Push(picture.DTS, picture.PTS, triplets)
	t.captions.has608 = t.captions.has608 || c.decoder.HasChannels()
	if caption.Has708(triplets) {
		t.queue(demuxed.CEA708ID).addSparse(feeder, []demuxed.Sample{{
			Format: cea708Format, DTS: picture.DTS, PTS: picture.PTS, Flags: media.Keyframe, Data: triplets,
			Track: &demuxed.Track{ID: demuxed.CEA708ID, Segment: c.segment},
		}})
	}
}

// EndCaptions ends the captions that a feeder's video is showing.
func (t *Tracks) EndCaptions(feeder Feeder) {
	if c := t.captions.reading; c != nil && c.feeder == feeder {
		t.queueCaptions(c.decoder.Flush(c.end), demuxed.Forever)
		t.captions.reading = nil
	}
}

// cutCaptions forgets the captions of pictures that a switch has replaced.
func (t *Tracks) cutCaptions(cut time.Duration) {
	if c := t.captions.reading; c != nil {
		t.EndCaptions(c.feeder)
	}
	for _, q := range t.queues {
		if q.id.IsCaptions() {
			q.truncateWhile(func(cue *demuxed.Sample) bool { return cue.DTS >= cut })
			q.seen = seen{}
		}
	}
}

// queueCaptions queues cues, of which those that end at cut are still showing.
func (t *Tracks) queueCaptions(cues []caption.Cue, cut time.Duration) {
	c := t.captions.reading
	for _, q := range t.queues {
		if q.id.IsCaptions() {
			q.closeCues(c.decodedTo)
		}
	}
	if t.captions.label == nil {
		return
	}
	for _, cue := range cues {
		label, asked := t.captions.label(cue.Name())
		format := cea608Format
		if cue.Service > 0 {
			format = dtvccFormat
		}
		if cue.Service > 0 && !asked && t.captions.has608 {
			continue
		}
		track := &demuxed.Track{ID: demuxed.TrackID{Kind: media.Subtitle, Name: cue.Name()}, Label: label, Segment: c.segment}
		sample := demuxed.Sample{
			Format: format, DTS: cue.Start, PTS: cue.Start, Duration: cue.End - cue.Start,
			Flags: media.Keyframe, Data: []byte(cue.Text), Track: track, Open: cue.End == cut,
		}
		if cue.Settings != "" {
			sample.Cue = &media.Cue{Settings: cue.Settings}
		}
		t.queue(track.ID).addSparse(c.feeder, []demuxed.Sample{sample})
	}
}
