package probe

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// The tests in this package feed the checks directly, with no server and no player.

func names(found violations) []string {
	all := []string{}
	for _, v := range found {
		if !v.ended {
			all = append(all, v.rule.Name)
		}
	}
	return all
}

func assertFound(t *testing.T, found violations, want ...string) {
	t.Helper()
	assert.ElementsMatch(t, want, names(found))
}

// windowOf parses the lines of a media playlist whose target duration is 2 seconds.
func windowOf(t *testing.T, lines string) *reload.Window {
	t.Helper()
	parsed, err := playlist.Parse([]byte("#EXTM3U\n#EXT-X-VERSION:6\n#EXT-X-TARGETDURATION:2\n"+lines), playlist.Options{URL: "https://a.test/v.m3u8"})
	require.NoError(t, err)
	return &reload.Window{Media: parsed.(*playlist.Media)}
}

// entries lists count segments of 2 seconds, from a media sequence number on.
func entries(first, count int) string {
	var lines strings.Builder
	fmt.Fprintf(&lines, "#EXT-X-MEDIA-SEQUENCE:%d\n", first)
	for i := range count {
		fmt.Fprintf(&lines, "#EXTINF:2,\n%d.ts\n", first+i)
	}
	return lines.String()
}

const endList = "#EXT-X-ENDLIST\n"

var noon = time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)

// reloaded returns the update that a playlist makes when it is served some time after noon.
func reloaded(t *testing.T, previous *reload.Window, lines string, after time.Duration) reload.Update {
	t.Helper()
	w, at := windowOf(t, lines), noon.Add(after)
	update := reload.Update{Window: w, Changed: true, Loaded: reload.Loaded{Playlist: w.Media, Transfer: fetch.Info{Start: at, FirstByte: at, End: at}}}
	if previous != nil {
		update.Window, update.Relation = reload.Advance(previous, w.Media, at)
	}
	return update
}

var (
	videoTrack = &media.Track{ID: 1, Kind: media.Video, Codec: media.H264, CodecString: "avc1.64001f", Width: 640, Height: 360}
	audioTrack = &media.Track{ID: 2, Kind: media.Audio, Codec: media.AAC, CodecString: "mp4a.40.2", SampleRate: 48000, Channels: 2}
)

// segmentAt returns a sound segment of 2 seconds and 25 kB, whose timestamps are
// shift later than its place in the playlist.
func segmentAt(index int, shift time.Duration, tracks ...*media.Track) *measuredSegment {
	position := time.Duration(index) * 2 * time.Second
	p := &measuredSegment{
		at: atSegment(fmt.Sprint(index, ".ts"), position), part: -1, declared: 2 * time.Second, container: "mpegts", bytes: 25_000,
		segment: playlist.Segment{Sequence: uint64(index), Start: position}, loadedAt: noon.Add(position),
	}
	for _, track := range tracks {
		start := position + shift
		span := player.TrackSpan{Track: track, Start: start, DecodeStart: start, End: start + 2*time.Second, Samples: 94, Bytes: 9000, StartsWithKeyframe: true}
		if track.Kind == media.Video {
			span.Samples, span.Keyframes = 50, []time.Duration{start}
		}
		p.tracks = append(p.tracks, span)
	}
	p.index()
	return p
}

// snapshotOf returns an ended playlist of three segments that have all been measured.
func snapshotOf(t *testing.T, id string, shift time.Duration, tracks ...*media.Track) *snapshot {
	t.Helper()
	s := &subject{Playlist: &Playlist{ID: id, Kind: KindVariant}, window: windowOf(t, entries(0, 3)+endList)}
	for i := range 3 {
		assertFound(t, s.media.observe(segmentAt(i, shift, tracks...), s.window))
	}
	s.media.describe(s.Playlist)
	return s.snapshot()
}
