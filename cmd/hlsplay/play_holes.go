package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/loss"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

// holeCount counts the media that is missing though not marked as a gap.
type holeCount struct {
	holes   int
	total   time.Duration
	damaged int
	trails  map[player.Stream]*frameTrail
}

// frameTrail is how far the frames of one rendition have come.
type frameTrail struct {
	loss.Trail
	end     *time.Duration // of the last, on the container's clock
	emptied bool           // a segment without frames has followed
}

func (h *holeCount) trail(stream player.Stream) *frameTrail {
	if stream.Role == player.RoleMain {
		stream.URL = "" // The variants go on from each other.
	}
	if h.trails == nil {
		h.trails = map[player.Stream]*frameTrail{}
	}
	if h.trails[stream] == nil {
		h.trails[stream] = new(frameTrail)
	}
	return h.trails[stream]
}

func (h *holeCount) observe(event player.Event) {
	switch event := event.(type) {
	case player.MediaMissing:
		if !event.Gap {
			h.add(event.Duration)
		}
	case player.Warning:
		h.warned(event)
	case player.SegmentMeasured:
		h.measured(event)
	}
}

func (h *holeCount) add(duration time.Duration) { h.holes, h.total = h.holes+1, h.total+duration }

func (h *holeCount) warned(warning player.Warning) {
	switch warning.Code {
	case player.WarnLostPackets, player.WarnDamagedMedia:
		h.damaged++
	case player.WarnEmptySegment:
		h.trail(warning.Stream).emptied = true
	case player.WarnUndecodableStart:
		h.trail(warning.Stream).Dropped(warning)
	}
}

func (h *holeCount) measured(event player.SegmentMeasured) {
	trail := h.trail(event.Stream)
	for _, lost := range trail.Measured(event) {
		h.add(lost.Duration)
	}
	i := slices.IndexFunc(event.Tracks, func(s player.TrackSpan) bool { return s.Track.Kind == media.Video || s.Track.Kind == media.Audio })
	if i < 0 {
		return
	}
	span := event.Tracks[i]
	if trail.emptied && trail.end != nil && span.Start-*trail.end >= loss.Shortest {
		h.add(span.Start - *trail.end)
	}
	trail.end, trail.emptied = &span.End, false
}

// err gives the verdict, once playback has ended.
func (h *holeCount) err() error {
	for _, trail := range h.trails {
		for _, lost := range trail.End() {
			h.add(lost.Duration)
		}
	}
	var losses []string
	if h.holes > 0 {
		losses = append(losses, fmt.Sprintf("%v of media is missing, in %s", h.total.Round(time.Millisecond), countText(h.holes, "hole")))
	}
	if h.damaged > 0 {
		losses = append(losses, "media is damaged in "+countText(h.damaged, "place"))
	}
	if losses == nil {
		return nil
	}
	return &exitError{status: exitMissing, err: errors.New(strings.Join(losses, "; "))}
}
