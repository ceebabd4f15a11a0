package e2e

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net/http"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

const mebibyte = 1 << 20

func limit(size int) string { return fmt.Sprint("limit of ", size, " bytes") }

// allocated returns how many bytes the process allocates during work, whether or
// not it keeps them. No test of this package may run in parallel with it.
func allocated(work func()) int64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return int64(after.TotalAlloc - before.TotalAlloc)
}

// endless answers with head, and then repeats a text until the client leaves.
func endless(head, repeated []byte) http.Handler {
	block := bytes.Repeat(repeated, 1+32<<10/len(repeated))
	return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		for _, err := w.Write(head); err == nil; {
			_, err = w.Write(block)
		}
	})
}

// bomb is a gzip file that holds head and then a gibibyte of line ends.
func bomb(head string) []byte {
	return append(gzipped([]byte(head)), bytes.Repeat(gzipped(bytes.Repeat([]byte("\n"), 4*mebibyte)), 256)...)
}

// claim answers with a Content-Length and a few bytes.
func claim(size int64) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Length", fmt.Sprint(size))
		_, _ = w.Write([]byte("#EXTM3U\n"))
	})
}

func TestLimitsEndPlaybackQuicklyAndCheaply(t *testing.T) {
	const head, entry = "#EXTM3U\n#EXT-X-TARGETDURATION:2\n", "#EXTINF:2,\n0.ts\n"
	lowered := player.Options{Fetch: fetch.Options{Limits: fetch.Limits{Playlist: mebibyte, Segment: mebibyte}}}
	handle := func(path string, handler http.Handler) func(site) { return func(s site) { s.Handle(path, handler) } }
	for name, test := range map[string]struct {
		fatal
		mebibytes int64 // the most that may be allocated
		within    time.Duration
	}{
		"endless playlist": {fatal{spoil: handle("/s/v0/media.m3u8", endless([]byte(head), []byte(entry))),
			is: fetch.ErrTooLarge, says: []string{"media.m3u8", limit(64 * mebibyte)}}, 5 * 64, 0},
		"endless playlist, lower limit": {fatal{spoil: handle("/s/main.m3u8", endless([]byte(head), []byte(entry))), options: lowered,
			is: fetch.ErrTooLarge, says: []string{"main.m3u8", limit(mebibyte)}}, 8, 0},
		"gzip bomb as a playlist": {fatal{spoil: func(s site) { s.AddFile("/s/main.m3u8", bomb(head)) }, options: lowered,
			is: fetch.ErrTooLarge, says: []string{"main.m3u8", limit(mebibyte)}}, 8, 0},
		"gzip bomb as a segment": {fatal{spoil: func(s site) { s.AddFile("/s/v0/0.ts", bomb("G")) }, options: player.Options{Fetch: fetch.Options{Limits: fetch.Limits{Segment: 4 * mebibyte}}},
			is: fetch.ErrTooLarge, says: []string{"0.ts", limit(4 * mebibyte)}}, 32, 0},
		"variables that multiply": {fatal{spoil: func(s site) {
			s.AddFile("/s/main.m3u8", []byte(head+`#EXT-X-DEFINE:NAME="a",VALUE="`+strings.Repeat("x", 100_000)+"\"\n#EXTINF:2,\n"+strings.Repeat("{$a}", 100_000)+"\n"))
		}, says: []string{"main.m3u8", "variables", "limit"}}, 8, 0},
		"variables that multiply line by line": {fatal{spoil: func(s site) {
			s.AddFile("/s/main.m3u8", []byte(head+`#EXT-X-DEFINE:NAME="a",VALUE="`+strings.Repeat("x", 10_000)+"\"\n"+strings.Repeat("#EXTINF:2,\n{$a}\n", 10_000)))
		}, options: lowered, says: []string{"main.m3u8", "variables", "limit"}}, 16, 0},
		"endless segment": {fatal{spoil: handle("/s/v0/0.ts", endless(nil, []byte("G"))), options: lowered,
			is: fetch.ErrTooLarge, says: []string{"0.ts", limit(mebibyte)}}, 8, 0},
		"segment that claims 4 GiB": {fatal{spoil: handle("/s/v0/0.ts", claim(4<<30)),
			is: fetch.ErrTooLarge, says: []string{"0.ts", limit(512 * mebibyte)}}, 4, 0},
		"segment that claims 500 MiB": {fatal{spoil: handle("/s/v0/0.ts", claim(500*mebibyte)), says: []string{"0.ts", "after 8 of"}}, 80, 10 * second},
		"range that claims 4 GiB": {fatal{spoil: func(s site) { s.replace("media.m3u8", `0\.ts`, "#EXT-X-BYTERANGE:4294967296@0\n$0") },
			is: fetch.ErrTooLarge, says: []string{"0.ts", limit(512 * mebibyte)}}, 4, 0},
		"endless key": {fatal{stream: oneKey, spoil: handle("/s/keys/1.key", endless(nil, []byte("k"))),
			is: fetch.ErrTooLarge, says: []string{"1.key", limit(4 << 10)}}, 4, 0},
		"endless redirects": {fatal{spoil: func(s site) { s.Inject(hlstest.Rule{Path: "main.m3u8"}, hlstest.Redirect(302, "main.m3u8")) },
			says: []string{"main.m3u8", "10 redirects"}}, 4, 0},
		"silent server": {fatal{spoil: func(s site) { s.Inject(hlstest.Rule{Path: "0.ts"}, hlstest.Hang()) },
			is: fetch.ErrIdle, says: []string{"0.ts", "10s"}}, 4, 50 * second},
		"silent server, lower limit": {fatal{spoil: func(s site) { s.Inject(hlstest.Rule{}, hlstest.Hang()) },
			options: player.Options{Fetch: fetch.Options{IdleTimeout: second, Retries: -1}}, is: fetch.ErrIdle, says: []string{"1s"}}, 4, second},
		"dripping playlist": {fatal{spoil: func(s site) { s.Inject(hlstest.Rule{Path: "main.m3u8"}, hlstest.Drip(1, 5*second)) },
			is: fetch.ErrIdle, says: []string{"main.m3u8"}}, 4, 130 * second},
		"dripping segment": {fatal{spoil: func(s site) { s.Inject(hlstest.Rule{Path: "0.ts"}, hlstest.Drip(1, 5*second)) },
			is: fetch.ErrIdle, says: []string{"0.ts"}}, 4, 130 * second},
	} {
		virtual(t, name, func(t *testing.T, s site) {
			url := s.AddStream("s", test.stream)
			test.spoil(s)
			var o *outcome
			assert.Less(t, allocated(func() { o = s.try(url, test.options) }), test.mebibytes*mebibyte)
			assert.LessOrEqual(t, o.took, test.within)
			test.assert(t, o)
		})
	}
}

func TestEndlessJSONIsGivenUp(t *testing.T) {
	virtual(t, "steering manifest", func(t *testing.T, s site) {
		url := s.AddStream("s", hlstest.Stream{
			Hosts: []hlstest.Host{{Name: "a.test", Pathway: "A"}}, Lines: []string{`#EXT-X-CONTENT-STEERING:SERVER-URI="/steering",PATHWAY-ID="A"`},
		})
		s.Handle("/steering", endless([]byte("{"), []byte(" ")))
		var o *outcome
		assert.Less(t, allocated(func() { o = record(t, url, s.paced()) }), int64(32*mebibyte))
		o.requireFrames(300)
		assert.Contains(t, o.told(), limit(4*mebibyte))
	})
}

func TestBoxesThatClaimGibibytes(t *testing.T) {
	for _, test := range []struct {
		file, box string
		field     int // bytes from the start of the box
	}{
		{"1.m4s", "moof", 0}, {"1.m4s", "traf", 0}, {"1.m4s", "mdat", 0},
		{"1.m4s", "trun", 12}, // the count of samples
		{"1.m4s", "trun", 20}, // the size of the first
		{"init.mp4", "moov", 0}, {"init.mp4", "avcC", 0},
		{"init.mp4", "stsd", 12}, // the count of entries
	} {
		virtual(t, fmt.Sprint(test.box, "+", test.field), func(t *testing.T, s site) {
			url := s.AddStream("s", muxedFMP4)
			want := s.play(url, player.Options{})
			s.edit(test.file, func(data []byte) []byte {
				binary.BigEndian.PutUint32(data[bytes.Index(data, []byte(test.box))-4+test.field:], 1<<32-16)
				return data
			})
			var o *outcome
			assert.Less(t, allocated(func() { o = s.try(url, player.Options{}) }), int64(4*mebibyte))
			assert.Less(t, o.took, 10*second)
			assert.Subset(t, want.prints(media.Video), o.prints(media.Video), "no picture is wrong")
			switch {
			case o.err != nil:
				assert.Regexp(t, `v0/(init\.mp4|\d\.m4s)`, o.err)
			case len(o.samples) < len(want.samples):
				assert.NotEmpty(t, eventsOf[player.Warning](o), "the loss is told")
			}
		})
	}
}

func TestRequestsInFlightAndReadAheadAreBounded(t *testing.T) {
	virtual(t, "by default", func(t *testing.T, s site) {
		url := s.AddStream("s", hlstest.Stream{Duration: 2 * time.Minute, FrameRate: 5, SampleRate: 8000, Audio: english})
		s.Inject(hlstest.Rule{Path: "*.ts"}, hlstest.Delay(100*ms))
		start := time.Now()
		require.NoError(t, record(t, url, s.paced()).err)
		log, most := s.requests(".ts"), 0
		for _, request := range log {
			atOnce := 0
			for _, other := range log {
				if !other.Start.After(request.Start) && other.End.After(request.Start) {
					atOnce++
				}
			}
			most = max(most, atOnce)
		}
		assert.Equal(t, 4, most)
		assert.InDelta(t, 100-30, s.requests("v0/50.ts")[0].Start.Sub(start).Seconds(), 2.5, "when the segment at 100s is asked for")
	})
}

func TestServerThatIgnoresRangesCostsLinearTraffic(t *testing.T) {
	for name, unpaced := range map[string]bool{"paced": false, "unpaced": true} {
		virtual(t, name, func(t *testing.T, s site) {
			url := s.AddStream("s", hlstest.Stream{Duration: 200 * second, FrameRate: 5, SampleRate: 8000, SingleFile: true, Container: hlstest.FMP4})
			size := int64(len(s.get("/s/v0/all.m4s")))
			s.SetLogging(true)
			s.Inject(hlstest.Rule{}, ignoreRange)
			options := s.paced()
			options.Unpaced = unpaced
			record(t, url, options).requireFrames(1000)
			synctest.Wait()
			var sent int64
			for _, request := range s.requests("all.m4s") {
				assert.NotZero(t, request.End, "a response is still open")
				sent += request.Bytes
			}
			assert.Less(t, sent, 6*size, "four readers pass once each; starting anew for each of 100 ranges costs 50 times the file")
		})
	}
}
