package e2e

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	second = time.Second
	ms     = time.Millisecond
)

var (
	english      = []hlstest.Rendition{{Language: "en"}}
	allSubtitles = player.Selection{Mode: player.SelectAll}
)

// site is an origin in virtual time, and the test that uses it.
type site struct {
	*hlstest.Origin
	t *testing.T
}

// virtual runs a subtest in virtual time, with an origin in memory.
func virtual(t *testing.T, name string, test func(t *testing.T, s site)) {
	t.Helper()
	t.Run(name, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			origin := hlstest.NewOrigin()
			defer origin.Close()
			test(t, site{origin, t})
		})
	})
}

func (s site) get(path string) []byte {
	s.t.Helper()
	response, err := s.Client().Get(s.URL(path))
	require.NoError(s.t, err)
	defer response.Body.Close()
	require.Equal(s.t, http.StatusOK, response.StatusCode, path)
	body, err := io.ReadAll(response.Body)
	require.NoError(s.t, err)
	return body
}

// edit rewrites the responses for a path pattern.
func (s site) edit(path string, edit func([]byte) []byte) {
	s.Inject(hlstest.Rule{Path: path}, hlstest.Rewrite(edit))
}

// replace rewrites each match of a regular expression in the responses for a
// path pattern. A response with no match fails the test.
func (s site) replace(path, pattern, replacement string) {
	expression := regexp.MustCompile(pattern)
	s.edit(path, func(body []byte) []byte {
		assert.True(s.t, expression.Match(body), "%s has no %q", path, pattern)
		return expression.ReplaceAll(body, []byte(replacement))
	})
}

// list serves a VOD playlist. An entry is a tag, or the URI of two seconds.
func (s site) list(entries ...string) string {
	var text strings.Builder
	text.WriteString("#EXTM3U\n#EXT-X-VERSION:7\n#EXT-X-TARGETDURATION:2\n")
	for _, entry := range entries {
		if entry[0] != '#' {
			text.WriteString("#EXTINF:2,\n")
		}
		text.WriteString(entry + "\n")
	}
	return s.AddFile("/list.m3u8", []byte(text.String()+"#EXT-X-ENDLIST\n"))
}

// requests returns the requests whose path has a suffix.
func (s site) requests(suffix string) []hlstest.Request {
	return slices.DeleteFunc(s.Requests(), func(r hlstest.Request) bool { return !strings.HasSuffix(r.URL.Path, suffix) })
}

// try plays a stream, unpaced, until it ends or fails.
func (s site) try(url string, options player.Options) *outcome {
	options.Fetch.HTTPClient, options.Unpaced = s.Client(), true
	return record(s.t, url, options)
}

// paced returns options for play in real time.
func (s site) paced() player.Options {
	return player.Options{Fetch: fetch.Options{HTTPClient: s.Client()}}
}

// play is try for a stream that must not fail.
func (s site) play(url string, options player.Options) *outcome {
	s.t.Helper()
	o := s.try(url, options)
	require.NoError(s.t, o.err)
	return o
}

func body(text string) hlstest.Fault {
	return hlstest.Rewrite(func([]byte) []byte { return []byte(text) })
}

func withHeader(name, value string) hlstest.Fault {
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set(name, value)
			next.ServeHTTP(w, r)
		})
	}
}

// outcome is all that a player gave.
type outcome struct {
	t       testing.TB
	samples []media.Sample
	tracks  [][]media.Track
	events  []player.Event
	stats   player.Stats
	took    time.Duration
	err     error // of Open or Run
}

func record(t testing.TB, url string, options player.Options) *outcome {
	o, start := &outcome{t: t}, time.Now()
	onEvent := options.OnEvent
	options.OnEvent = func(event player.Event) {
		if o.events = append(o.events, event); onEvent != nil {
			onEvent(event)
		}
	}
	// In virtual time, this turns a hang into a failure.
	ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
	defer cancel()
	var p *player.Player
	if p, o.err = player.Open(ctx, url, options); o.err == nil {
		defer p.Close()
		o.err = p.Run(ctx, o)
		o.stats = p.Stats()
	}
	o.took = time.Since(start)
	return o
}

func (o *outcome) SetTracks(tracks []media.Track) error {
	o.tracks = append(o.tracks, tracks)
	return nil
}

func (o *outcome) WriteSample(sample media.Sample) error {
	o.samples = append(o.samples, sample.Clone())
	return nil
}

func (o *outcome) of(kind media.Kind) []media.Sample {
	return slices.DeleteFunc(slices.Clone(o.samples), func(s media.Sample) bool { return s.Track.Kind != kind })
}

// prints describes the samples of a kind by their times, flags and bytes.
func (o *outcome) prints(kind media.Kind) []string {
	return each(o.of(kind), func(s media.Sample) string {
		sum := sha256.Sum256(s.Data)
		return fmt.Sprintf("dts %v pts %v key %t damaged %t %x", s.DecodeTime(), s.Time(),
			s.Flags.Has(media.Keyframe), s.Flags.Has(media.Damaged), sum[:6])
	})
}

// requireSame checks that audio and video are those of another play.
func (o *outcome) requireSame(want *outcome) {
	o.t.Helper()
	require.NoError(o.t, o.err)
	require.NotEmpty(o.t, want.samples)
	for _, kind := range []media.Kind{media.Video, media.Audio} {
		requireEqualLists(o.t, want.prints(kind), o.prints(kind), string(kind))
	}
}

// requireEqualLists shows only the first difference.
func requireEqualLists(t testing.TB, want, got []string, what string) {
	t.Helper()
	for i := range min(len(want), len(got)) {
		require.Equal(t, want[i], got[i], "%s %d of %d", what, i, len(want))
	}
	require.Equal(t, len(want), len(got), "count of %s", what)
}

// requireFrames checks that synthetic media came once, in order and in sync,
// and how many pictures it had.
func (o *outcome) requireFrames(pictures int) {
	o.t.Helper()
	var checker hlstest.Checker
	for _, sample := range o.samples {
		require.NoError(o.t, checker.WriteSample(sample))
	}
	require.NoError(o.t, checker.Err())
	require.Equal(o.t, pictures, len(o.of(media.Video)), "pictures")
}

// assertWarnings checks the set of warning codes.
func (o *outcome) assertWarnings(want ...player.WarningCode) {
	o.t.Helper()
	warnings := eventsOf[player.Warning](o)
	codes := each(warnings, func(w player.Warning) player.WarningCode { return w.Code })
	slices.Sort(codes)
	assert.Equal(o.t, slices.Sorted(slices.Values(want)), slices.Compact(codes), "%v", warnings)
}

// told returns the text of all warnings.
func (o *outcome) told() string { return fmt.Sprint(eventsOf[player.Warning](o)) }

func (o *outcome) cues() []string {
	return each(o.of(media.Subtitle), func(s media.Sample) string { return cue(s.Time(), s.EndTime(), s.Text()) })
}

func cue(start, end time.Duration, text string) string {
	return fmt.Sprintf("%v-%v %s", start.Round(ms), end.Round(ms), text)
}

func eventsOf[E player.Event](o *outcome) []E {
	var events []E
	for _, event := range o.events {
		if typed, ok := event.(E); ok {
			events = append(events, typed)
		}
	}
	return events
}

func each[T, U any](items []T, convert func(T) U) []U {
	var converted []U
	for _, item := range items {
		converted = append(converted, convert(item))
	}
	return converted
}

// harmless is a fault that must change no audio or video sample.
type harmless struct {
	stream   hlstest.Stream // served as "s"
	options  player.Options
	spoil    func(s site)
	warnings []player.WarningCode
	check    func(t *testing.T, s site, o *outcome) // optional
}

func warns(codes ...player.WarningCode) []player.WarningCode { return codes }

// runHarmless plays each stream before and after it is spoiled.
func runHarmless(t *testing.T, tests map[string]harmless) {
	t.Helper()
	for name, test := range tests {
		virtual(t, name, func(t *testing.T, s site) {
			url := s.AddStream("s", test.stream)
			want := s.play(url, player.Options{})
			want.requireFrames(len(want.of(media.Video)))
			test.spoil(s)
			s.SetLogging(true)
			got := s.play(url, test.options)
			got.requireSame(want)
			got.assertWarnings(test.warnings...)
			if test.check != nil {
				test.check(t, s, got)
			}
		})
	}
}

// fatal is a fault that must end playback.
type fatal struct {
	stream   hlstest.Stream // served as "s"
	options  player.Options
	spoil    func(s site)
	is       error    // optional
	says     []string // parts of the message
	pictures int      // that precede the fault
}

func runFatal(t *testing.T, tests map[string]fatal) {
	t.Helper()
	for name, test := range tests {
		virtual(t, name, func(t *testing.T, s site) {
			url := s.AddStream("s", test.stream)
			test.spoil(s)
			test.assert(t, s.try(url, test.options))
		})
	}
}

func (f fatal) assert(t *testing.T, o *outcome) {
	t.Helper()
	require.Error(t, o.err)
	if f.is != nil {
		assert.ErrorIs(t, o.err, f.is)
	}
	for _, part := range f.says {
		assert.ErrorContains(t, o.err, part)
	}
	assert.Less(t, o.took, 3*time.Minute)
	if f.pictures == 0 {
		assert.Zero(t, len(o.samples), "samples")
	} else {
		o.requireFrames(f.pictures)
	}
}
