package load

import (
	"bytes"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/playlist"
)

func TestBrokenTransferGoesOn(t *testing.T) {
	for name, c := range map[string]struct {
		etag   string
		span   playlist.ByteRange
		fault  hlstest.Fault
		ranges []string
	}{
		"by range":        {`"a"`, playlist.ByteRange{}, hlstest.Cut(30_000), []string{"", "bytes=30000-"}},
		"within a range":  {`"a"`, playlist.ByteRange{Offset: 1880, Length: 60_000}, hlstest.Cut(30_000), []string{"bytes=1880-61879", "bytes=31880-61879"}},
		"after silence":   {`"a"`, playlist.ByteRange{}, hlstest.Stall(30_000, 0), []string{"", "bytes=30000-"}},
		"with a weak tag": {`W/"a"`, playlist.ByteRange{}, hlstest.Cut(30_000), []string{"", ""}},
		"with no tag":     {"", playlist.ByteRange{}, hlstest.Cut(30_000), []string{"", ""}},
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, ample, func(t *testing.T, s *site) {
				s.serve(small, c.etag)
				s.inject(1, c.fault)
				s.inject(0, drip)
				job, want := wanted(Now, jobFor(nil)), small
				if job.Segment.Range, job.Progress = c.span, new(fetch.Progress); c.span.Length > 0 {
					want = small[c.span.Offset:][:c.span.Length]
				}
				info := s.mustStream(job, want).last().Info
				assert.Equal(t, c.ranges, s.ranges())
				assert.EqualValues(t, len(want), info.Size)
				assert.Equal(t, info.Size, job.Progress.Received())
				assert.Equal(t, info.Size, job.Progress.Total())
				if name != "after silence" {
					assert.InDelta(t, float64(len(want))/100_100, info.End.Sub(info.FirstByte).Seconds(), 0.03, "only the time spent receiving")
				}
			})
		})
	}
}

func TestProgressRenewsTheRetries(t *testing.T) {
	onSite(t, ample, func(t *testing.T, s *site) {
		s.serve(sealCBC(large, key16, 7), `"a"`)
		s.inject(0, hlstest.Cut(3*mebibyte+5))
		assert.Equal(t, 6, s.mustStream(jobFor(keyTag(playlist.AES128)), large).last().Info.Attempts)
	})
	onSite(t, ample, func(t *testing.T, s *site) {
		s.serve(large, "")
		s.inject(0, hlstest.Cut(3*mebibyte))
		_, err := s.stream(jobFor(nil))
		require.ErrorContains(t, err, "the body ended")
		assert.Len(t, s.ranges(), 4, "each try ends where the first did")
	})
}

func TestContentChangesDuringATransfer(t *testing.T) {
	other := bytes.Clone(small)
	other[20_000]++
	for name, c := range map[string]struct {
		before, after string
		content       []byte
		want          error
	}{
		"new tag":               {`"a"`, `"b"`, other, ErrChanged},
		"no tag":                {"", "", other, ErrChanged},
		"shorter":               {"", "", small[:10_000], ErrChanged},
		"another edge's tag":    {`"a"`, `"b"`, small, nil},
		"an edge that has none": {`"a"`, "", small, nil},
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, ample, func(t *testing.T, s *site) {
				s.serve(small, c.before)
				s.inject(1, hlstest.Stall(30_000, 0))
				got, err := s.stream(wanted(Now, jobFor(nil)), func(*received) { s.serve(c.content, c.after) })
				require.ErrorIs(t, err, c.want)
				if c.want == nil {
					assert.Equal(t, small, got.data)
				} else {
					assert.Equal(t, small[:30_000], got.data)
				}
			})
		})
	}
}

func TestTruncatedCiphertextIsFetchedAgainAfterRuns(t *testing.T) {
	for count, want := range map[int]error{1: nil, 2: ErrTruncated} {
		onSite(t, ample, func(t *testing.T, s *site) {
			s.serve(sealCBC(small, key16, 7), "")
			s.inject(0, drip)
			s.inject(count, hlstest.Rewrite(func(body []byte) []byte { return body[:50_001] }))
			got, err := s.stream(wanted(Now, jobFor(keyTag(playlist.AES128))))
			require.ErrorIs(t, err, want)
			assert.True(t, bytes.HasPrefix(small, got.data))
			assert.Equal(t, want == nil, len(got.data) == len(small))
		})
	}
}

func TestServerThatTiresOfASlowConsumerCostsNoRetry(t *testing.T) {
	onSite(t, ample, func(_ *testing.T, s *site) {
		s.serve(large, `"a"`)
		s.inject(1, hlstest.Cut(5*mebibyte))
		job := jobFor(nil)
		job.Decorate = func(req *fetch.Request) { req.NoRetry = true }
		s.mustStream(job, large, func(*received) { time.Sleep(time.Minute) })
	})
}

func TestOldModificationTimeIsAValidator(t *testing.T) {
	for age, want := range map[time.Duration]string{time.Hour: "bytes=30000-", 0: ""} {
		onSite(t, ample, func(t *testing.T, s *site) {
			s.Handle("/segment", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				w.Header().Set("Date", time.Now().UTC().Format(http.TimeFormat))
				http.ServeContent(w, r, "", s.began.Add(-age), bytes.NewReader(small))
			}))
			s.inject(1, hlstest.Stall(30_000, 0))
			s.mustStream(wanted(Now, jobFor(nil)), small)
			assert.Equal(t, []string{"", want}, s.ranges())
		})
	}
}
