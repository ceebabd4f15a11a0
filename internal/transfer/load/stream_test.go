package load

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/decrypt"
	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/transfer/spool"
	"github.com/hlsplay/hlsplay/playlist"
)

// ample is a budget that counts and is never used up.
const ample = 1 << 40

var (
	small = longTS(100_000)
	large = longTS(17 * mebibyte)
	drip  = hlstest.Drip(1001, 10*time.Millisecond)
)

func TestSegmentStaysWhole(t *testing.T) {
	cues := append([]byte("WEBVTT\n\n"), bytes.Repeat([]byte("00:01.000 --> 00:02.000\nHello\n\n"), 1000)...)
	for name, c := range map[string]struct {
		job           Job
		served, plain []byte
		fault         hlstest.Fault
	}{
		"fast":          {wanted(Now, jobFor(nil)), small, small, hlstest.Delay(time.Second)},
		"not waited on": {jobFor(nil), small, small, drip},
		"WebVTT":        {wanted(Now, jobFor(nil)), cues, cues, drip},
		"I-frame":       {wanted(Now, Job{Segment: jobFor(nil).Segment, IFrame: true}), small, small, drip},
		"GCM":           {wanted(Now, jobFor(keyTag(playlist.AES256GCM))), sealGCM(small, key32), small, drip},
		"stored gzip":   {wanted(Now, jobFor(nil)), packed(small), small, hlstest.Drip(100, time.Second/10)},
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, ample, func(t *testing.T, s *site) {
				s.AddFile("/key", key32)
				s.serve(c.served, "")
				s.inject(0, c.fault)
				assert.Len(t, s.mustStream(c.job, c.plain).runs, 1)
			})
		})
	}
}

func TestWaitingPlaybackGetsRuns(t *testing.T) {
	// The counter wraps in the middle of the segment.
	wrapping := keyTag(playlist.AES256CTR)
	wrapping[0].IV = append(bytes.Repeat([]byte{0xff}, 14), 0xf8, 0)
	counted := bytes.Clone(small)
	require.NoError(t, decrypt.CTR(counted, key32, [16]byte(wrapping[0].IV)))
	disguised := slices.Concat([]byte("\x89PNG"), make([]byte, 20_000), small)
	tagged := slices.Concat([]byte("ID3\x04\x00\x00\x00\x01\x00\x00"), make([]byte, 1<<14), small)

	for name, c := range map[string]struct {
		keys               []playlist.Key
		key, served, plain []byte
		first              time.Duration
	}{
		"clear":      {nil, nil, small, small, runInterval},
		"AES-128":    {keyTag(playlist.AES128), key16, sealCBC(small, key16, 7), small, runInterval},
		"AES-256":    {keyTag(playlist.AES256), key32, sealCBC(small, key32, 7), small, runInterval},
		"CTR":        {wrapping, key32, counted, small, runInterval},
		"SAMPLE-AES": {keyTag(playlist.SampleAES), key16, small, small, runInterval},
		"junk":       {nil, nil, disguised, disguised, 300 * time.Millisecond},
		"long ID3":   {nil, nil, tagged, tagged, 300 * time.Millisecond},
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, ample, func(t *testing.T, s *site) {
				s.AddFile("/key", c.key)
				s.serve(c.served, "")
				s.inject(0, drip)
				got := s.mustStream(wanted(Now, jobFor(c.keys)), c.plain)
				assert.GreaterOrEqual(t, got.times[0], runInterval)
				assert.LessOrEqual(t, got.times[0], c.first)
				assert.InDelta(t, 20, len(got.runs), 2)
				for _, run := range got.runs {
					assert.Equal(t, demux.MPEGTS, run.Format)
					assert.Equal(t, name == "SAMPLE-AES", run.Key != nil)
				}
				assert.EqualValues(t, len(c.served), got.last().Info.Size)
			})
		})
	}
}

func TestRunsWaitForTheInitSectionAndTellProblemsOnce(t *testing.T) {
	onSite(t, ample, func(t *testing.T, s *site) {
		media := slices.Concat(fragment, small)
		s.AddFile("/key", append(bytes.Clone(key16), '\n'))
		s.serve(sealCBC(media, key16, 7), "")
		s.inject(0, drip)
		s.Inject(hlstest.Rule{Path: "init"}, hlstest.Delay(time.Second/2))
		job := wanted(Now, jobFor(keyTag(playlist.AES128)))
		job.Segment.Init = &playlist.Init{URL: s.AddFile("/init", movie)}
		got := s.mustStream(job, media)
		assert.Equal(t, time.Second/2, got.times[0])
		var problems []demux.Code
		for _, run := range got.runs {
			assert.Equal(t, movie, run.Init)
			assert.Equal(t, demux.FMP4, run.Format)
			problems = append(problems, codes(&run)...)
		}
		assert.Equal(t, []demux.Code{KeyNewline}, problems)
	})
}

func TestDemandRisesWhileTheBodyStalls(t *testing.T) {
	onSite(t, ample, func(t *testing.T, s *site) {
		s.serve(small, "")
		s.inject(0, hlstest.Stall(30_000, 5*time.Second))
		job := wanted(Next, jobFor(nil))
		time.AfterFunc(time.Second, func() { job.Demand.Set(Now) })
		got := s.mustStream(job, small)
		assert.Equal(t, time.Second, got.times[0])
		assert.Equal(t, 30_000, got.sizes[0])
	})
}

func TestLargeSegmentComesInRuns(t *testing.T) {
	for name, c := range map[string]struct {
		keys   []playlist.Key
		served []byte
		fault  hlstest.Fault
		held   int64
	}{
		"clear":          {nil, large, hlstest.Delay(0), spool.RunSize},
		"AES-128":        {keyTag(playlist.AES128), sealCBC(large, key16, 7), hlstest.Delay(0), spool.RunSize},
		"unknown length": {nil, large, hlstest.Gzip(), 8 * mebibyte},
		"stored gzip":    {nil, packed(large), hlstest.Delay(0), 9 * mebibyte},
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, ample, func(t *testing.T, s *site) {
				s.serve(c.served, "")
				s.inject(0, c.fault)
				got := s.mustStream(jobFor(c.keys), large, func(*received) {
					time.Sleep(time.Minute)
					assert.LessOrEqual(t, s.loader.budget.Used(), c.held)
				})
				assert.Len(t, got.runs, 9)
				assert.LessOrEqual(t, slices.Max(got.sizes), spool.RunSize)
				info := got.last().Info
				assert.Equal(t, 1, info.Attempts, "a slow consumer is not a silent server")
				assert.Zero(t, info.End.Sub(info.Start), "all the time was the consumer's")
			})
		})
	}
}

func TestBadContentReachesNoConsumer(t *testing.T) {
	aes, zeros := keyTag(playlist.AES128), make([]byte, 24*mebibyte)
	longPage := bytes.Repeat(page, 1000)
	for name, c := range map[string]struct {
		keys   []playlist.Key
		served []byte
		fault  hlstest.Fault
		want   error
	}{
		"wrong key":        {aes, sealCBC(small, otherKey, 7), drip, ErrWrongKey},
		"wrong key, large": {aes, sealCBC(large, otherKey, 7), hlstest.Stall(4*mebibyte, 0), ErrWrongKey},
		"page":             {nil, longPage, drip, ErrNotMedia},
		"page under a key": {aes, longPage, drip, ErrNotMedia},
		"zeros":            {nil, zeros, hlstest.Stall(4*mebibyte, 0), ErrNotMedia},
		"bomb":             {nil, bytes.Repeat(packed(zeros[:mebibyte]), 600), hlstest.Delay(0), ErrNotMedia},
		"bomb under a key": {aes, bytes.Repeat(packed(zeros[:mebibyte]), 600), hlstest.Delay(0), ErrNotMedia},
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, ample, func(t *testing.T, s *site) {
				s.serve(c.served, "")
				s.inject(0, c.fault)
				got, err := s.stream(wanted(Now, jobFor(c.keys)))
				require.ErrorIs(t, err, c.want)
				assert.Empty(t, got.runs)
				assert.Len(t, s.ranges(), 2)
				_, err = s.loader.Load(t.Context(), jobFor(c.keys))
				require.ErrorIs(t, err, c.want)
			})
		})
	}
}

func TestClearMediaUnderAKeyTagComesWholeTheSecondTime(t *testing.T) {
	onSite(t, ample, func(t *testing.T, s *site) {
		s.serve(small, "")
		s.inject(0, drip)
		got := s.mustStream(wanted(Now, jobFor(keyTag(playlist.AES128))), small)
		assert.Equal(t, []demux.Code{NotEncrypted}, codes(&got.runs[0]))
		assert.Len(t, got.runs, 1)
		assert.Len(t, s.ranges(), 2)
	})
}

func TestStreamEndsWithItsConsumer(t *testing.T) {
	errFull := errors.New("disk full")
	for name, want := range map[string]error{"error": errFull, "cancellation": context.Canceled} {
		t.Run(name, func(t *testing.T) {
			onSite(t, ample, func(t *testing.T, s *site) {
				s.serve(large, "")
				ctx, cancel := context.WithCancel(t.Context())
				defer cancel()
				runs := 0
				err := s.loader.Stream(ctx, jobFor(nil), func(run *Result) error {
					defer run.Release()
					time.Sleep(time.Second)
					if runs++; name == "error" {
						return errFull
					}
					cancel()
					return nil
				})
				require.ErrorIs(t, err, want)
				assert.Equal(t, 1, runs)
			})
		})
	}
}

func TestSizeLimitCoversAllRuns(t *testing.T) {
	onSite(t, ample, func(t *testing.T, s *site) {
		client, err := fetch.New(base, fetch.Options{HTTPClient: s.Client(), Limits: fetch.Limits{Segment: 12 * mebibyte}})
		require.NoError(t, err)
		s.loader = s.loader.WithClient(client)
		s.serve(packed(large), "")
		got, err := s.stream(jobFor(nil))
		require.ErrorIs(t, err, fetch.ErrTooLarge)
		assert.NotEmpty(t, got.runs)
	})
}

func BenchmarkWholeSegment(b *testing.B) {
	content := longTS(mebibyte)
	origin := hlstest.NewOrigin()
	defer origin.Close()
	origin.SetLogging(false)
	require.NoError(b, origin.Listen())
	job := Job{Segment: &playlist.Segment{URL: origin.AddFile("/segment", content)}}
	client, err := fetch.New(job.Segment.URL, fetch.Options{})
	require.NoError(b, err)
	defer client.Close()
	loader := New(client, Options{MaxBytes: ample})
	b.SetBytes(int64(len(content)))
	b.ReportAllocs()
	for b.Loop() {
		require.NoError(b, loader.Stream(b.Context(), job, func(whole *Result) error { whole.Release(); return nil }))
	}
}
