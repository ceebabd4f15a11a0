package info

import (
	"slices"

	"github.com/hlsplay/hlsplay/internal/control/interstitial"
	"github.com/hlsplay/hlsplay/internal/control/marker"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/playlist"
)

// traits are what a stream has if any of its playlists has it.
type traits struct {
	Encryption NameSet `json:"encryption"` // methods
	DRM        NameSet `json:"drm"`        // systems
	Features   NameSet `json:"features"`
	Problems   int     `json:"problems"` // departures from the specification
}

// NameSet is sorted, and has each name once.
type NameSet []string

// maxNames bounds a set whose names the stream chooses.
const maxNames = 64

func (s *NameSet) add(names ...string) {
	for _, name := range names {
		if i, found := slices.BinarySearch(*s, name); !found && len(*s) < maxNames {
			*s = slices.Insert(*s, i, name)
		}
	}
}

func (t *traits) merge(other traits) {
	t.Encryption.add(other.Encryption...)
	t.DRM.add(other.DRM...)
	t.Features.add(other.Features...)
	t.Problems += other.Problems
}

func (t *traits) note(feature string, present bool) {
	if present {
		t.Features.add(feature)
	}
}

func (t *traits) noteKeys(keys []playlist.Key) {
	for _, key := range keys {
		t.Encryption.add(string(key.Method))
		if system := load.DRMSystem(key); system != "" {
			t.DRM.add(system)
		}
	}
}

func headerTraits(header *playlist.Header) traits {
	t := traits{Problems: len(header.Problems)}
	t.note("independent-segments", header.IndependentSegments)
	t.note("start-offset", header.Start != nil)
	t.note("variables", len(header.Variables) > 0)
	return t
}

func multivariantTraits(top *playlist.Multivariant) traits {
	t := headerTraits(top.Head())
	t.noteKeys(top.SessionKeys)
	t.note("content-steering", top.Steering != nil)
	t.note("session-data", len(top.SessionData) > 0)
	t.note("i-frames", len(top.IFrameVariants) > 0)
	for _, rendition := range top.Renditions {
		t.note("subtitles", rendition.Type == playlist.Subtitles)
		t.note("closed-captions", rendition.Type == playlist.ClosedCaptions)
	}
	for _, variant := range top.Variants {
		t.note("hdr", variant.VideoRange == "PQ" || variant.VideoRange == "HLG")
	}
	return t
}

func mediaTraits(list *playlist.Media) traits {
	t := headerTraits(list.Head())
	t.note("i-frames", list.IFramesOnly)
	t.note("low-latency", list.PartTarget > 0)
	t.note("blocking-reload", list.ServerControl.CanBlockReload)
	t.note("delta-updates", list.ServerControl.CanSkipUntil > 0)
	t.note("preload-hints", len(list.PreloadHints) > 0)
	t.note("date-ranges", len(list.DateRanges) > 0)
	t.note("interstitials", slices.ContainsFunc(list.DateRanges, func(r playlist.DateRange) bool { return r.Class == interstitial.Class }))

	var markers marker.Tracker
	markers.Update(list, 0)
	t.note("ad-breaks", len(markers.Breaks()) > 0)
	t.note("scte-35", len(markers.Splices()) > 0)

	for _, segment := range list.Segments {
		t.noteSegment(segment)
	}
	if list.Pending != nil {
		t.noteSegment(list.Pending)
	}
	return t
}

func (t *traits) noteSegment(segment *playlist.Segment) {
	t.noteKeys(segment.Keys)
	t.note("init-sections", segment.Init != nil)
	t.note("byte-ranges", segment.Range != playlist.ByteRange{})
	t.note("discontinuities", segment.Discontinuity)
	t.note("gaps", segment.Gap)
	t.note("dates", segment.DateDeclared)
}
