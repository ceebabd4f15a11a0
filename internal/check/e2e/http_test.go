package e2e

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"path"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// everyResource has playlists, keys, init sections and segments.
var everyResource = hlstest.Stream{Container: hlstest.FMP4, KeyPeriod: 2, Audio: english}

const errorPage = "<!DOCTYPE html><html><body>Please sign in</body></html>"

func (s site) refuseUnless(allowed func(*http.Request) bool) {
	s.Inject(hlstest.Rule{When: func(r *http.Request) bool { return !allowed(r) }}, hlstest.Status(http.StatusForbidden))
}

// changeRequest is a fault that edits the request.
func changeRequest(change func(*http.Request)) hlstest.Fault {
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			r = r.Clone(r.Context())
			change(r)
			next.ServeHTTP(w, r)
		})
	}
}

// asked checks how often a path was requested.
func asked(suffix string, times int) func(*testing.T, site, *outcome) {
	return func(t *testing.T, s site, _ *outcome) {
		assert.Equal(t, times, len(s.requests(suffix)), "requests for %s", suffix)
	}
}

func TestTokenIsInheritedOnlyIfAskedAndOnlyByItsHost(t *testing.T) {
	virtual(t, "own host", func(t *testing.T, s site) {
		url := s.AddStream("s", everyResource) + "?token=t%2F1"
		s.refuseUnless(func(r *http.Request) bool { return r.URL.RawQuery == "token=t%2F1" })
		assert.ErrorContains(t, s.try(url, player.Options{}).err, "403")
		s.play(url, player.Options{Fetch: fetch.Options{InheritQuery: true}}).requireFrames(300)
	})
	virtual(t, "other host", func(t *testing.T, s site) {
		url := s.AddStream("s", hlstest.Stream{Hosts: []hlstest.Host{{Name: "cdn.test"}}}) + "?token=t"
		s.play(url, player.Options{Fetch: fetch.Options{InheritQuery: true}}).requireFrames(300)
		for _, request := range s.Requests()[1:] {
			assert.Empty(t, request.URL.RawQuery, request.URL)
		}
	})
	virtual(t, "named variable", func(_ *testing.T, s site) {
		s.AddStream("s", hlstest.Stream{})
		s.play(s.list("#EXT-X-DEFINE:NAME=\"dir\",VALUE=\"s/v0\"", "{$dir}/0.ts"), player.Options{}).requireFrames(60)
	})
}

func TestGatesAreOpenForEveryKindOfRequest(t *testing.T) {
	runHarmless(t, map[string]harmless{
		"cookie from the first response": {stream: everyResource, spoil: func(s site) {
			s.Inject(hlstest.Rule{Path: "main.m3u8"}, withHeader("Set-Cookie", "pass=1; Path=/"))
			s.refuseUnless(func(r *http.Request) bool {
				return path.Base(r.URL.Path) == "main.m3u8" || r.Header.Get("Cookie") == "pass=1"
			})
		}},
		"user agent and referrer": {
			stream:  everyResource,
			options: player.Options{Fetch: fetch.Options{Header: http.Header{"user-agent": {"Box/1"}, "Referer": {"http://page.test/"}}}},
			spoil: func(s site) {
				s.refuseUnless(func(r *http.Request) bool { return r.UserAgent() == "Box/1" && r.Referer() == "http://page.test/" })
			},
		},
	})
}

func TestOnlyIllegalBytesOfAURIAreEscaped(t *testing.T) {
	for _, test := range []struct {
		written, file, sent string
		reported            bool
	}{
		{"my clip.ts", "my clip.ts", "/my%20clip.ts", true},
		{"take#1.ts", "take#1.ts", "/take%231.ts", true},
		{"100%.ts", "100%.ts", "/100%25.ts", true},
		{"a|é.ts", "a|é.ts", "/a%7C%C3%A9.ts", true},
		{"a%20b%2Bc.ts?z=1&a=%2f+b%3D&z=0&flag", "a b+c.ts", "/a%20b%2Bc.ts?z=1&a=%2f+b%3D&z=0&flag", false},
		{"a%20b c.ts?sig=x%2By z", "a b c.ts", "/a%20b%20c.ts?sig=x%2By%20z", true},
	} {
		virtual(t, test.written, func(t *testing.T, s site) {
			s.AddStream("s", hlstest.Stream{})
			s.AddFile("/"+test.file, s.get("/s/v0/0.ts"))
			o := s.play(s.list(test.written), player.Options{})
			o.requireFrames(60)
			assert.Equal(t, test.sent, s.requests(test.file)[0].URL.RequestURI())
			assert.Equal(t, test.reported, slices.Contains(o.rules(), "unescaped-uri"))
		})
	}
}

func TestMediaIsKnownByItsContent(t *testing.T) {
	tests := map[string]harmless{}
	for _, container := range []hlstest.Container{hlstest.TS, hlstest.FMP4, hlstest.Packed} {
		for ending, contentType := range map[string]string{".jpg": "image/jpeg", ".css": "text/css", "": "text/html", ".vtt": "text/vtt"} {
			tests[string(container)+" as "+contentType] = harmless{
				stream: hlstest.Stream{Duration: 4 * second, Audio: []hlstest.Rendition{{Container: container}}},
				spoil: func(s site) {
					for i := range 2 {
						data := s.get(fmt.Sprintf("/s/a0/%d.%s", i, container))
						s.AddFile(fmt.Sprintf("/s/a0/file%d%s", i, ending), data)
					}
					s.replace("a0/media.m3u8", `(\d)\.`+string(container), "file${1}"+ending)
					s.Inject(hlstest.Rule{}, relabel("Content-Type", contentType))
				},
			}
		}
	}
	runHarmless(t, tests)
}

// relabel overrules a header of the response.
func relabel(name, value string) hlstest.Fault {
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			recorder := httptest.NewRecorder()
			next.ServeHTTP(recorder, r)
			w.Header().Set("Content-Length", fmt.Sprint(recorder.Body.Len()))
			w.Header().Set(name, value)
			w.WriteHeader(recorder.Code)
			_, _ = io.Copy(w, recorder.Body)
		})
	}
}

func gzipped(data []byte) []byte {
	var packed bytes.Buffer
	w, _ := gzip.NewWriterLevel(&packed, gzip.BestSpeed)
	_, _ = w.Write(data)
	_ = w.Close()
	return packed.Bytes()
}

func TestCompressionIsKnownByItsContent(t *testing.T) {
	short := hlstest.Stream{Duration: 4 * second, KeyPeriod: 9}
	runHarmless(t, map[string]harmless{
		"unasked":    {stream: short, spoil: func(s site) { s.Inject(hlstest.Rule{}, hlstest.Gzip()) }},
		"unlabelled": {stream: hlstest.Stream{Duration: 4 * second}, spoil: func(s site) { s.edit("*", gzipped) }},
		"label only": {stream: short, spoil: func(s site) { s.Inject(hlstest.Rule{}, relabel("Content-Encoding", "gzip")) }},
		"asked for by the caller": {
			stream:  short,
			options: player.Options{Fetch: fetch.Options{Header: http.Header{"Accept-Encoding": {"gzip, br"}}}},
			spoil:   func(s site) { s.Inject(hlstest.Rule{Path: "*.m3u8"}, hlstest.Gzip()) },
		},
	})
}

// answerRange makes the origin answer another range than the one asked for.
func answerRange(other func(first, last int) (int, int)) hlstest.Fault {
	return changeRequest(func(r *http.Request) {
		var first, last int
		_, _ = fmt.Sscanf(r.Header.Get("Range"), "bytes=%d-%d", &first, &last)
		first, last = other(first, last)
		r.Header.Set("Range", fmt.Sprintf("bytes=%d-%d", first, last))
	})
}

var ignoreRange = changeRequest(func(r *http.Request) { r.Header.Del("Range") })

func TestByteRangesFromCarelessServers(t *testing.T) {
	tests := map[string]harmless{"no offsets": {
		stream: hlstest.Stream{SingleFile: true},
		spoil:  func(s site) { s.replace("media.m3u8", `@[1-9]\d*`, "") },
	}}
	for name, fault := range map[string]hlstest.Fault{
		"whole file":    ignoreRange,
		"too many":      answerRange(func(first, last int) (int, int) { return first, last + 1000 }),
		"too few":       answerRange(func(first, last int) (int, int) { return first, min(last, first+4999) }),
		"starts sooner": answerRange(func(first, last int) (int, int) { return first &^ 1023, last }),
	} {
		for _, container := range []hlstest.Container{hlstest.TS, hlstest.FMP4} {
			tests[name+" in "+string(container)] = harmless{
				stream: hlstest.Stream{SingleFile: true, Container: container},
				spoil:  func(s site) { s.Inject(hlstest.Rule{Path: "all.*"}, fault) },
			}
		}
	}
	runHarmless(t, tests)
	runFatal(t, map[string]fatal{"starts later": {
		stream: hlstest.Stream{SingleFile: true}, says: []string{"all.ts", "asked for bytes from 0"},
		spoil: func(s site) {
			s.Inject(hlstest.Rule{Path: "all.ts"}, answerRange(func(first, last int) (int, int) { return first + 188, last + 188 }))
		},
	}})
}

func TestBodyThatStallsOrIsCut(t *testing.T) {
	recovers, fails := map[string]harmless{}, map[string]fatal{}
	for name, test := range map[string]struct {
		fault func(n int) hlstest.Fault
		is    error
	}{
		"stalled": {func(n int) hlstest.Fault { return hlstest.Stall(n, 0) }, fetch.ErrIdle},
		"cut":     {hlstest.Cut, io.ErrUnexpectedEOF},
	} {
		for file, n := range map[string]int{"v0/media.m3u8": 200, "v0/2.m4s": 3000, "v0/init.mp4": 100, "2.key": 8} {
			recovers[name+" once in "+file] = harmless{
				stream: everyResource,
				spoil:  func(s site) { s.Inject(hlstest.Rule{Path: file, Count: 1}, test.fault(n)) },
				check: func(t *testing.T, _ site, o *outcome) {
					failures := eventsOf[player.RequestFailed](o)
					require.Len(t, failures, 1)
					assert.ErrorIs(t, failures[0].Err, test.is)
					assert.Less(t, o.took, 12*second)
				},
			}
		}
		fails[name+" for good"] = fatal{
			stream: hlstest.Stream{Container: hlstest.FMP4}, is: test.is, says: []string{"v0/2.m4s"}, pictures: 120,
			spoil: func(s site) { s.Inject(hlstest.Rule{Path: "v0/2.m4s"}, test.fault(3000)) },
		}
	}
	runHarmless(t, recovers)
	runFatal(t, fails)
}

func TestThrottling(t *testing.T) {
	for _, status := range []int{http.StatusTooManyRequests, http.StatusServiceUnavailable} {
		virtual(t, fmt.Sprint(status, " for a second request at once"), func(t *testing.T, s site) {
			url := s.AddStream("s", hlstest.Stream{Duration: 80 * second, FrameRate: 10, SampleRate: 8000})
			var inFlight, refused atomic.Int32
			s.Inject(hlstest.Rule{Path: "*.ts"}, func(next http.Handler) http.Handler {
				return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
					if inFlight.Add(1) > 1 {
						inFlight.Add(-1)
						refused.Add(1)
						w.WriteHeader(status)
						return
					}
					time.Sleep(200 * ms)
					inFlight.Add(-1)
					next.ServeHTTP(w, r)
				})
			})
			s.play(url, player.Options{}).requireFrames(800)
			assert.Positive(t, refused.Load())
			assert.Less(t, refused.Load(), int32(20), "of 40 segments")
		})
		virtual(t, fmt.Sprint(status, " with Retry-After"), func(t *testing.T, s site) {
			url := s.AddStream("s", hlstest.Stream{})
			s.Inject(hlstest.Rule{Path: "v0/2.ts", Count: 1}, hlstest.RetryAfter(status, 7*second))
			s.play(url, player.Options{}).requireFrames(300)
			log := s.requests("v0/2.ts")
			require.Len(t, log, 2)
			assert.WithinRange(t, log[1].Start, log[0].End.Add(7*second), log[0].End.Add(10*second))
		})
	}
}

func TestErrorInPlaceOfContent(t *testing.T) {
	once := func(file, text string) harmless {
		return harmless{spoil: func(s site) { s.Inject(hlstest.Rule{Path: file, Count: 1}, body(text)) }, check: asked(file, 2)}
	}
	always := func(file, text string) func(site) {
		return func(s site) { s.Inject(hlstest.Rule{Path: file}, body(text)) }
	}
	runHarmless(t, map[string]harmless{
		"segment is a page once":        once("v0/2.ts", errorPage),
		"media playlist is empty once":  once("media.m3u8", ""),
		"media playlist is a page once": once("media.m3u8", errorPage),
		"entry playlist is empty once":  once("main.m3u8", ""),
	})
	fmp4 := hlstest.Stream{Container: hlstest.FMP4}
	runFatal(t, map[string]fatal{
		"empty playlist":    {spoil: always("media.m3u8", ""), is: playlist.ErrNotPlaylist, says: []string{"media.m3u8", "empty"}},
		"segment is a page": {stream: fmp4, spoil: always("2.m4s", errorPage), is: player.ErrNotMedia, says: []string{"2.m4s", "HTML"}, pictures: 120},
		"segment is JSON":   {spoil: always("0.ts", `{"error":"expired"}`), is: player.ErrNotMedia, says: []string{"0.ts", "JSON"}},
		"init is a page":    {stream: fmp4, spoil: always("init.mp4", errorPage), is: player.ErrNotMedia, says: []string{"init.mp4", "HTML"}},
		"page under a key":  {stream: hlstest.Stream{KeyPeriod: 9}, spoil: always("0.ts", errorPage), is: player.ErrNotMedia, says: []string{"0.ts", "HTML"}},
	})
	virtual(t, "skipped page is told as missing", func(t *testing.T, s site) {
		url := s.AddStream("s", fmp4)
		always("2.m4s", errorPage)(s)
		o := s.play(url, player.Options{SkipMissing: true})
		assert.Len(t, o.of(media.Video), 240)
		assert.Equal(t, 2*second, o.stats.Missing)
		assert.False(t, slices.ContainsFunc(o.samples, func(s media.Sample) bool { return strings.Contains(string(s.Data), "sign in") }))
	})
}
