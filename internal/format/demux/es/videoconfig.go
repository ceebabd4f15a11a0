package es

import (
	"bytes"

	"github.com/hlsplay/hlsplay/internal/format/codec"
	"github.com/hlsplay/hlsplay/media"
)

// headers follows what a video stream says outside its slices. Its methods are
// those of [codec.ParameterSets].
type headers interface {
	Add(unit []byte) (changed bool)
	Holds(unit []byte) bool
	Complete() bool
	Config() []byte
	Slice(unit []byte) codec.Slice
	Activate(codec.Slice) (changed bool)
	FrameRate() float64
}

func newHeaders(name media.Codec) headers {
	if name == media.MPEG2Video {
		return &codec.MPEG2Headers{}
	}
	return codec.NewParameterSets(name)
}

// videoConfig decides when parameter sets become a new Track.
//
// A new Track may reset the decoder, which is harmless only where no picture
// refers back. Elsewhere the Track stays, and sets travel in the samples.
type videoConfig struct {
	template media.Track
	sets     headers
	track    *media.Track

	changed     bool // the decoder's sets may differ from those of track
	newSequence bool // an SPS is among the changes
	entered     bool // there has been a keyframe
}

func (c *videoConfig) add(unit []byte, r role) {
	if c.sets.Add(unit) {
		c.changed = true
		c.newSequence = c.newSequence || r == sequenceSet
	}
}

// begin returns the track of a picture, or nil if there are no parameter sets
// yet, and whether the track alone gives the decoder the current sets.
func (c *videoConfig) begin(head codec.Slice, keyframe bool) (track *media.Track, inForce bool) {
	if !c.sets.Complete() {
		return nil, false
	}
	if keyframe && c.sets.Activate(head) {
		c.changed, c.newSequence = true, true
	}
	mayReset := head.IDR || !c.entered || keyframe && c.newSequence
	c.entered = c.entered || keyframe
	if !c.changed || !mayReset {
		return c.track, !c.changed
	}
	c.changed, c.newSequence = false, false
	config := c.sets.Config()
	if c.track != nil && bytes.Equal(config, c.track.Config) {
		return c.track, false // The sets have changed back, and the decoder must be told.
	}
	next := c.template
	next.Config = config
	_ = codec.Describe(&next) // The size is a courtesy: the decoder reads the sets itself.
	c.track = &next
	return c.track, true
}
