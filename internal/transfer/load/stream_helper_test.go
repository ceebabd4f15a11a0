package load

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/hlstest"
	mpegts "github.com/hlsplay/hlsplay/internal/format/ts"
)

const mebibyte = 1 << 20

// longTS returns about size bytes of MPEG-TS in which no two packets are alike.
func longTS(size int) []byte {
	data := append(make([]byte, 0, size+mpegts.PacketSize), ts...)
	for filler := packet("\x47\x01\x00\x10"); len(data) < size; data = append(data, filler...) {
		binary.BigEndian.PutUint32(filler[4:], uint32(len(data)))
	}
	return data
}

func packed(data []byte) []byte {
	var out bytes.Buffer
	packer, _ := gzip.NewWriterLevel(&out, gzip.BestSpeed)
	_, _ = packer.Write(data)
	_ = packer.Close()
	return out.Bytes()
}

// site is an origin with a loader, in virtual time.
type site struct {
	*hlstest.Origin
	t      *testing.T
	loader *Loader
	began  time.Time
}

// onSite runs test, and then checks that the whole budget has been given back.
func onSite(t *testing.T, maxBytes int64, test func(*testing.T, *site)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		origin := hlstest.NewOrigin()
		defer origin.Close()
		client, err := fetch.New(base, fetch.Options{HTTPClient: origin.Client()})
		require.NoError(t, err)
		s := &site{Origin: origin, t: t, loader: New(client, Options{MaxBytes: maxBytes}), began: time.Now()}
		origin.AddFile("/key", key16)
		test(t, s)
		require.Zero(t, s.loader.budget.Used(), "bytes still held")
	})
}

// serve serves the segment with ranges, and with an ETag unless that is empty.
func (s *site) serve(content []byte, etag string) {
	s.Handle("/segment", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if etag != "" {
			w.Header().Set("ETag", etag)
		}
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(content))
	}))
}

// inject applies a fault to count requests for the segment, or to all if that is 0.
func (s *site) inject(count int, fault hlstest.Fault) {
	s.Inject(hlstest.Rule{Path: "segment", Count: count}, fault)
}

// ranges returns the Range header of each request for the segment.
func (s *site) ranges() []string {
	var all []string
	for _, request := range s.Requests() {
		if request.URL.Path == "/segment" {
			all = append(all, request.Header.Get("Range"))
		}
	}
	return all
}

// received is what a stream delivered.
type received struct {
	data  []byte
	runs  []Result // without Data
	sizes []int
	times []time.Duration
}

func (r *received) last() Result { return r.runs[len(r.runs)-1] }

// stream collects the runs of job, and calls each of hooks after every run.
func (s *site) stream(job Job, hooks ...func(*received)) (*received, error) {
	got := new(received)
	err := s.loader.Stream(s.t.Context(), job, func(run *Result) error {
		got.data, got.sizes = append(got.data, run.Data...), append(got.sizes, len(run.Data))
		run.Release()
		got.runs, got.times = append(got.runs, *run), append(got.times, time.Since(s.began))
		for _, hook := range hooks {
			hook(got)
		}
		return nil
	})
	return got, err
}

// mustStream also checks that the runs add up to want.
func (s *site) mustStream(job Job, want []byte, hooks ...func(*received)) *received {
	s.t.Helper()
	got, err := s.stream(job, hooks...)
	require.NoError(s.t, err)
	require.True(s.t, bytes.Equal(want, got.data), "got %d bytes in %d runs, want %d", len(got.data), len(got.runs), len(want))
	for i, run := range got.runs {
		require.Equal(s.t, i < len(got.runs)-1, run.More)
	}
	return got
}

func wanted(level Level, job Job) Job {
	job.Demand = new(Demand)
	job.Demand.Set(level)
	return job
}
