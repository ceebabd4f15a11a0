package fetch

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptrace"
	"runtime"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const alphabet = "abcdefghijklmnopqrstuvwxyz"

func TestByteRangeIsExactWhateverTheServerSends(t *testing.T) {
	answer := func(status int, contentRange, body string) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Range", contentRange)
			w.Header().Set("Content-Length", strconv.Itoa(len(body)))
			w.WriteHeader(status)
			_, _ = io.WriteString(w, body)
		}
	}
	capped := func(etag func(first int) string) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			var first int
			_, _ = fmt.Sscanf(r.Header.Get("Range"), "bytes=%d-", &first)
			end := min(first+2, len(alphabet))
			w.Header().Set("ETag", etag(first))
			answer(206, fmt.Sprintf("bytes %d-%d/26", first, end-1), alphabet[first:end])(w, r)
		}
	}
	honest := func(w http.ResponseWriter, r *http.Request) {
		http.ServeContent(w, r, "", time.Time{}, strings.NewReader(alphabet))
	}
	stable := func(int) string { return "v1" }
	for name, c := range map[string]struct {
		handler     http.HandlerFunc
		span        Range
		want, fault string
		ignored     bool
	}{
		"honest":            {handler: honest, span: Range{3, 5}, want: "defgh"},
		"to the end":        {handler: honest, span: Range{23, 0}, want: "xyz"},
		"past the end":      {handler: honest, span: Range{23, 5}, fault: "got 3 of 5 bytes"},
		"beyond the end":    {handler: honest, span: Range{1 << 40, 5}, fault: "HTTP 416"},
		"negative":          {handler: honest, span: Range{-1, 5}, fault: "invalid byte range"},
		"whole file":        {handler: answer(200, "", alphabet), span: Range{3, 5}, want: "defgh", ignored: true},
		"whole short file":  {handler: answer(200, "", "ab"), span: Range{3, 5}, fault: "ends before"},
		"whole file, far":   {handler: answer(200, "", alphabet), span: Range{1 << 40, 5}, fault: "ignores byte ranges"},
		"range as 200":      {handler: answer(200, "bytes 3-7/26", "defgh"), span: Range{3, 5}, want: "defgh"},
		"too much":          {handler: answer(206, "bytes 1-25/26", alphabet[1:]), span: Range{3, 5}, want: "defgh"},
		"starts late":       {handler: answer(206, "bytes 4-8/26", "efghi"), span: Range{3, 5}, fault: "got bytes from 4"},
		"unlabelled":        {handler: answer(206, "", "defgh"), span: Range{3, 5}, want: "defgh"},
		"unlabelled, wrong": {handler: answer(206, "", alphabet), span: Range{3, 5}, fault: "no valid Content-Range"},
		"capped":            {handler: capped(stable), span: Range{3, 5}, want: "defgh"},
		"capped, unasked":   {handler: capped(stable), want: alphabet},
		"capped, changing":  {handler: capped(strconv.Itoa), span: Range{3, 5}, fault: "got 2 of 5 bytes"},
	} {
		t.Run(name, func(t *testing.T) {
			client := clientOver(t, origin, Options{Retries: -1}, inMemory(c.handler))
			req := Request{URL: origin, Kind: Segment, Range: c.span}
			if c.fault != "" {
				assert.ErrorContains(t, mustFail(t, client, req), c.fault)
				return
			}
			response := mustGet(t, client, req)
			assert.Equal(t, c.want, string(response.Body))
			assert.Equal(t, c.ignored, response.RangeIgnored)
		})
	}
}

func TestGzipIsDecidedByContent(t *testing.T) {
	text := []byte(strings.Repeat("#EXTINF:4,\na.ts\n", 5000))
	lookalike := append(bytes.Clone(gzipMagic), alphabet...)
	for name, c := range map[string]struct {
		kind       Kind
		label      string
		span       Range
		sent, want []byte
		compressed bool
	}{
		"labelled":            {Playlist, "gzip", Range{}, gzipped(text), text, true},
		"unlabelled":          {Playlist, "", Range{}, gzipped(text), text, true},
		"mislabelled":         {Playlist, "gzip", Range{}, text, text, false},
		"tiny":                {Playlist, "gzip", Range{}, []byte("#"), []byte("#"), false},
		"unlabelled segment":  {Segment, "", Range{}, gzipped(text), text, true},
		"range of the whole":  {Segment, "gzip", Range{16, 7}, gzipped(text), []byte("#EXTINF"), true},
		"lookalike encrypted": {Segment, "", Range{}, lookalike, lookalike, false},
	} {
		t.Run(name, func(t *testing.T) {
			client := onLoopback(t, Options{Header: http.Header{"accept-encoding": {"br"}}}, func(w http.ResponseWriter, r *http.Request) {
				assert.NotContains(t, r.Header.Get("Accept-Encoding"), "br")
				w.Header().Set("Content-Encoding", c.label)
				w.Header().Set("Content-Length", strconv.Itoa(len(c.sent)))
				_, _ = w.Write(c.sent)
			})
			response := mustGet(t, client, Request{URL: client.Entry(), Kind: c.kind, Range: c.span})
			assert.Equal(t, c.want, response.Body)
			assert.Equal(t, c.compressed, response.Compressed)
			assert.EqualValues(t, len(c.want), response.Size)
		})
	}
}

func TestCutGzipIsAnError(t *testing.T) {
	packed := gzipped([]byte(alphabet))
	client := clientOver(t, origin, Options{Retries: -1}, trickle(string(packed[:len(packed)-6]), 0, 1))
	assert.ErrorIs(t, mustFail(t, client, Request{URL: origin, Kind: Playlist}), io.ErrUnexpectedEOF)
}

func allocatedBy(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func claiming(size int64) transportFunc {
	return func(*http.Request) (*http.Response, error) {
		return &http.Response{StatusCode: http.StatusOK, ContentLength: size, Body: io.NopCloser(strings.NewReader("x"))}, nil
	}
}

func TestLimitsEndOversizedBodiesInLittleMemory(t *testing.T) {
	const limit = 1 << 20
	bomb := string(gzipped(make([]byte, 8*limit)))
	for name, c := range map[string]struct {
		kind      Kind
		transport transportFunc
	}{
		"endless playlist": {Playlist, trickle(strings.Repeat("#\n", 4096), 0, -1)},
		"endless key":      {Key, trickle(alphabet, 0, -1)},
		"playlist bomb":    {Playlist, trickle(bomb, 0, -1)},
		"JSON bomb":        {JSON, trickle(bomb, 0, 1)},
		"segment bomb":     {Segment, trickle(bomb, 0, 1)},
		"huge claim":       {Init, claiming(4 << 30)},
	} {
		t.Run(name, func(t *testing.T) {
			client := clientOver(t, origin, Options{Limits: Limits{Playlist: limit, Segment: limit, JSON: limit}}, c.transport)
			var failed *Error
			assert.Less(t, allocatedBy(func() { failed = mustFail(t, client, Request{URL: origin, Kind: c.kind}) }), uint64(6*limit))
			assert.ErrorIs(t, failed, ErrTooLarge)
			assert.False(t, failed.Temporary())
		})
	}
}

func TestBodyAtTheLimitPasses(t *testing.T) {
	client := clientOver(t, origin, Options{}, trickle("k", 0, 4096))
	assert.Len(t, mustGet(t, client, Request{URL: origin, Kind: Key}).Body, 4096)
}

func TestClaimedSizeGetsLittleMemory(t *testing.T) {
	client := clientOver(t, origin, Options{Retries: -1}, claiming(500<<20))
	assert.Less(t, allocatedBy(func() {
		assert.ErrorContains(t, mustFail(t, client, Request{URL: origin, Kind: Segment}), "ended after 1 of 524288000 bytes")
	}), uint64(20<<20))
}

func TestCutBodyIsFetchedAgainFromTheStart(t *testing.T) {
	for _, chunked := range []bool{false, true} {
		var requests atomic.Int32
		client := onLoopback(t, Options{}, func(w http.ResponseWriter, _ *http.Request) {
			if !chunked {
				w.Header().Set("Content-Length", "26")
			}
			_, _ = io.WriteString(w, alphabet[:10])
			_ = http.NewResponseController(w).Flush()
			if requests.Add(1) == 1 {
				panic(http.ErrAbortHandler)
			}
			_, _ = io.WriteString(w, alphabet[10:])
		})
		var progress Progress
		response := mustGet(t, client, Request{URL: client.Entry(), Kind: Segment, Progress: &progress})
		assert.Equal(t, alphabet, string(response.Body))
		assert.Equal(t, 2, response.Attempts)
		assert.EqualValues(t, 26, progress.Received())
	}
}

func TestConnectionOutlastsRedirectsAndRefusals(t *testing.T) {
	client := onLoopback(t, Options{}, func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.RawQuery {
		case "moved":
			http.Redirect(w, r, "/", http.StatusFound)
		case "missing":
			http.NotFound(w, r)
		default:
			http.ServeContent(w, r, "", time.Time{}, strings.NewReader(alphabet))
		}
	})
	var dials atomic.Int32
	ctx := httptrace.WithClientTrace(t.Context(), &httptrace.ClientTrace{ConnectStart: func(_, _ string) { dials.Add(1) }})
	for _, query := range []string{"", "?moved", "?missing", ""} {
		_, err := client.Get(ctx, Request{URL: client.Entry() + query, Kind: Segment, Range: Range{2, 4}})
		assert.Equal(t, query == "?missing", err != nil)
	}
	assert.EqualValues(t, 1, dials.Load())
}

func TestBuffersKeepTheirContent(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	content := make([]byte, 17<<20)
	_, _ = random.Read(content)
	for _, size := range []int{0, 1, 1024, 32 << 10, 100_000, 3 << 20, len(content)} {
		for _, claim := range []int{size, -1} {
			client := clientOver(t, origin, Options{}, serving(content[:size], claim))
			response := mustGet(t, client, Request{URL: origin, Kind: Segment})
			require.True(t, bytes.Equal(content[:size], response.Body), "size %d, claim %d", size, claim)
			assert.Equal(t, size, cap(response.Body), "another body's bytes must be out of reach")
			response.Release()
			response.Release()
		}
	}
	(*Response)(nil).Release()
}

func serving(content []byte, claim int) transportFunc {
	return func(*http.Request) (*http.Response, error) {
		return &http.Response{StatusCode: http.StatusOK, ContentLength: int64(claim), Body: io.NopCloser(bytes.NewReader(content))}, nil
	}
}

func TestReleasedBuffersAreReused(t *testing.T) {
	const size, rounds = 1 << 20, 50
	client := clientOver(t, origin, Options{}, serving(make([]byte, size), size))
	get := func() { mustGet(t, client, Request{URL: origin, Kind: Segment}).Release() }
	runtime.GC()
	assert.Less(t, allocatedBy(func() { assert.Less(t, testing.AllocsPerRun(rounds, get), 60.0) }), uint64(rounds*size/10))
}

func BenchmarkGet(b *testing.B) {
	content := make([]byte, 3<<20)
	client := onLoopback(b, Options{}, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Length", strconv.Itoa(len(content)))
		_, _ = w.Write(content)
	})
	b.SetBytes(int64(len(content)))
	b.ReportAllocs()
	for b.Loop() {
		mustGet(b, client, Request{URL: client.Entry(), Kind: Segment}).Release()
	}
}
