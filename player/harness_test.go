package player_test

import (
	"context"
	"hash/crc32"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const second = time.Second

// virtual runs a test in virtual time, with an origin in memory.
func virtual(t *testing.T, test func(t *testing.T, origin *hlstest.Origin)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		origin := hlstest.NewOrigin()
		defer origin.Close()
		test(t, origin)
	})
}

// delivered is a sample without its bytes.
type delivered struct {
	media.Sample
	frame    hlstest.Frame
	text     string
	checksum uint32        // of the bytes
	after    time.Duration // since the player was opened
}

// playback is a player with a record of all that it does.
type playback struct {
	*player.Player
	t       *testing.T
	opened  time.Time
	checker *hlstest.Checker
	samples []delivered
	tracks  [][]media.Track
	events  []player.Event
	// onSample runs in the sink, after the sample has been recorded.
	onSample func(delivered) error
}

func tryOpen(t *testing.T, origin *hlstest.Origin, url string, options player.Options) (*playback, error) {
	t.Helper()
	p := &playback{t: t, opened: time.Now(), checker: new(hlstest.Checker)}
	onEvent := options.OnEvent
	options.Fetch.HTTPClient = origin.Client()
	options.OnEvent = func(event player.Event) {
		if p.events = append(p.events, event); onEvent != nil {
			onEvent(event)
		}
	}
	var err error
	if p.Player, err = player.Open(t.Context(), url, options); err == nil {
		t.Cleanup(func() { p.Close() })
	}
	t.Cleanup(func() {
		if t.Failed() {
			for _, event := range p.events[max(len(p.events)-60, 0):] {
				if _, measured := event.(player.SegmentMeasured); !measured {
					t.Log(event)
				}
			}
		}
	})
	return p, err
}

func open(t *testing.T, origin *hlstest.Origin, url string, options player.Options) *playback {
	t.Helper()
	p, err := tryOpen(t, origin, url, options)
	require.NoError(t, err)
	return p
}

// play opens a stream and plays it to its end.
func play(t *testing.T, origin *hlstest.Origin, url string, options player.Options) *playback {
	t.Helper()
	p := open(t, origin, url, options)
	require.NoError(t, p.run())
	return p
}

// run gives up after a virtual day, so that a hang is a failure.
func (p *playback) run() error {
	ctx, cancel := context.WithTimeout(p.t.Context(), 24*time.Hour)
	defer cancel()
	return p.Run(ctx, p)
}

// at does something a while after the player was opened, on another goroutine.
func (p *playback) at(after time.Duration, do func()) {
	timer := time.AfterFunc(time.Until(p.opened.Add(after)), do)
	p.t.Cleanup(func() { timer.Stop() })
}

// once does something in the sink, at the first picture that reaches a content time.
func (p *playback) once(content time.Duration, do func()) {
	earlier, done := p.onSample, false
	p.onSample = func(sample delivered) error {
		if earlier != nil {
			if err := earlier(sample); err != nil {
				return err
			}
		}
		if !done && sample.Track.Kind == media.Video && sample.frame.Time >= content {
			done = true
			do()
		}
		return nil
	}
}

func (p *playback) SetTracks(tracks []media.Track) error {
	p.tracks = append(p.tracks, tracks)
	return nil
}

func (p *playback) WriteSample(sample media.Sample) error {
	require.NotEmpty(p.t, p.tracks, "a sample came before SetTracks")
	if !slices.ContainsFunc(p.tracks[len(p.tracks)-1], func(track media.Track) bool {
		return track.ID == sample.Track.ID && track.SameFormat(sample.Track)
	}) {
		p.t.Fatalf("track %+v was not announced", *sample.Track)
	}
	_ = p.checker.WriteSample(sample)
	record := delivered{Sample: sample, checksum: crc32.ChecksumIEEE(sample.Data), after: time.Since(p.opened)}
	if record.frame, _ = hlstest.Identify(sample.Data); !isTimed(record) {
		record.text = string(sample.Data)
	}
	record.Data = nil
	if p.samples = append(p.samples, record); p.onSample != nil {
		return p.onSample(record)
	}
	return nil
}

func isTimed(sample delivered) bool {
	return sample.Track.Kind == media.Video || sample.Track.Kind == media.Audio
}

// of returns the samples of one kind that are presented.
func (p *playback) of(kind media.Kind) []delivered {
	return slices.DeleteFunc(slices.Clone(p.samples), func(sample delivered) bool {
		return sample.Track.Kind != kind || sample.Flags.Has(media.DecodeOnly)
	})
}

// restartChecker begins a new check, as is needed after a seek.
func (p *playback) restartChecker() { p.checker, p.samples = new(hlstest.Checker), nil }

// requireWhole checks that every frame between two content times came once, in
// order and in sync.
func (p *playback) requireWhole(from, to time.Duration) {
	p.t.Helper()
	require.NoError(p.t, p.checker.Err())
	p.requireOrdered()
	for _, kind := range []media.Kind{media.Video, media.Audio} {
		if spans := p.checker.Spans(kind); len(spans) > 0 {
			const frame = 0.13 // seconds; an audio frame at 8 kHz
			assert.InDelta(p.t, from.Seconds(), spans[0].From.Seconds(), frame, "start of the %s", kind)
			assert.InDelta(p.t, to.Seconds(), spans[len(spans)-1].To.Seconds(), frame, "end of the %s", kind)
		}
	}
}

// requireOrdered checks that decode times rise in each track, and across tracks.
func (p *playback) requireOrdered() {
	p.t.Helper()
	last, latest := make(map[int]int64), time.Duration(-1<<62)
	for _, sample := range p.samples {
		if !isTimed(sample) {
			continue
		}
		if before, seen := last[sample.Track.ID]; seen && sample.DTS <= before || sample.DTS > sample.PTS {
			p.t.Fatalf("track %d: DTS %d after %d, PTS %d", sample.Track.ID, sample.DTS, before, sample.PTS)
		}
		last[sample.Track.ID] = sample.DTS
		if at := sample.DecodeTime(); !sample.Flags.Has(media.DecodeOnly) {
			if at < latest-150*time.Millisecond {
				p.t.Fatalf("%s at %v comes after a sample at %v", sample.Track.Kind, at, latest)
			}
			latest = max(latest, at)
		}
	}
}

// lost returns the stretches of one kind that were not delivered, in seconds,
// and fails on any other defect.
func (p *playback) lost(kind media.Kind) [][2]float64 {
	p.t.Helper()
	var holes [][2]float64
	for _, problem := range p.checker.Problems() {
		require.Equal(p.t, hlstest.Lost, problem.Defect, "%v", problem)
		if problem.Kind == kind {
			holes = append(holes, [2]float64{problem.From.Round(second / 10).Seconds(), problem.To.Round(second / 10).Seconds()})
		}
	}
	return holes
}

func (p *playback) sources(kind media.Kind) []string {
	var sources []string
	for _, span := range p.checker.Spans(kind) {
		sources = append(sources, span.Source)
	}
	return slices.Compact(sources)
}

func (p *playback) warnings() []player.WarningCode {
	var codes []player.WarningCode
	for _, warning := range eventsOf[player.Warning](p) {
		if !slices.Contains(codes, warning.Code) {
			codes = append(codes, warning.Code)
		}
	}
	return codes
}

func eventsOf[E player.Event](p *playback) []E {
	var events []E
	for _, event := range p.events {
		if typed, ok := event.(E); ok {
			events = append(events, typed)
		}
	}
	return events
}

// requests returns the origin's requests whose path has a suffix.
func requests(origin *hlstest.Origin, suffix string) []hlstest.Request {
	return slices.DeleteFunc(origin.Requests(), func(request hlstest.Request) bool { return !strings.HasSuffix(request.URL.Path, suffix) })
}

func replace(old, replacement string) hlstest.Fault {
	return hlstest.Rewrite(func(body []byte) []byte { return []byte(strings.ReplaceAll(string(body), old, replacement)) })
}

// light makes a stream cheap to generate.
func light(stream hlstest.Stream) hlstest.Stream {
	stream.FrameRate, stream.SampleRate, stream.Tiny = 10, 8000, true
	return stream
}

var (
	separateAudio = []hlstest.Rendition{{Language: "en"}}
	twoVariants   = []hlstest.Variant{{Bandwidth: 300_000}, {Bandwidth: 900_000, Width: 640, Height: 360}}
	unpaced       = player.Options{Unpaced: true}
)

func get(t *testing.T, origin *hlstest.Origin, path string) []byte {
	t.Helper()
	response, err := origin.Client().Get(origin.URL(path))
	require.NoError(t, err)
	defer response.Body.Close()
	require.Equal(t, http.StatusOK, response.StatusCode)
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return body
}

// mediaPlaylist writes a VOD playlist. An entry is a tag, or "SECONDS URI".
func mediaPlaylist(entries ...string) []byte {
	text := "#EXTM3U\n#EXT-X-VERSION:7\n#EXT-X-TARGETDURATION:6\n"
	for _, entry := range entries {
		if seconds, uri, _ := strings.Cut(entry, " "); entry[0] != '#' {
			entry = "#EXTINF:" + seconds + ",\n" + uri
		}
		text += entry + "\n"
	}
	return []byte(text + "#EXT-X-ENDLIST\n")
}
