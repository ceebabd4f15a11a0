package fetch

import (
	"context"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func inBubble(t *testing.T, name string, test func(t *testing.T)) {
	t.Run(name, func(t *testing.T) { synctest.Test(t, test) })
}

func TestWhichStatusesAreRetried(t *testing.T) {
	for name, c := range map[string]struct {
		status, retries int
		req             Request
		attempts        int
	}{
		"server error":    {status: 502, attempts: 4},
		"throttled":       {status: 429, retries: 1, attempts: 2},
		"never":           {status: 502, retries: -1, attempts: 1},
		"not this one":    {status: 502, req: Request{NoRetry: true}, attempts: 1},
		"forbidden":       {status: 403, req: Request{RetryNotFound: true}, attempts: 1},
		"missing":         {status: 404, attempts: 1},
		"missing in live": {status: 404, req: Request{RetryNotFound: true}, attempts: 4},
		"no location":     {status: 302, attempts: 1},
	} {
		inBubble(t, name, func(t *testing.T) {
			attempts, start, waited := 0, time.Now(), time.Duration(0)
			client := clientOver(t, origin, Options{Retries: c.retries}, inMemory(func(w http.ResponseWriter, _ *http.Request) {
				attempts++
				w.WriteHeader(c.status)
			}))
			c.req.URL, c.req.Kind = origin, Segment
			c.req.OnRetry = func(_ *Error, wait time.Duration) {
				assert.InEpsilon(t, firstBackoff<<(attempts-1), wait, 0.25)
				waited += wait
			}
			assert.Equal(t, c.status, mustFail(t, client, c.req).Status)
			assert.Equal(t, c.attempts, attempts)
			assert.Equal(t, waited, time.Since(start))
		})
	}
}

func TestRetryAfterIsHonoured(t *testing.T) {
	for name, c := range map[string]struct {
		header       http.Header
		asked, slept time.Duration
	}{
		"seconds": {http.Header{"Retry-After": {"7"}}, 7 * time.Second, 7 * time.Second},
		"date on another clock": {
			http.Header{"Retry-After": {"Wed, 21 Oct 2015 07:28:30 GMT"}, "Date": {"Wed, 21 Oct 2015 07:28:00 GMT"}},
			30 * time.Second, 0,
		},
		"too long to wait": {http.Header{"Retry-After": {"3600"}}, time.Hour, 0},
		"overflowing":      {http.Header{"Retry-After": {"99999999999999999999999"}}, (1<<31 - 1) * time.Second, 0},
	} {
		inBubble(t, name, func(t *testing.T) {
			client := clientOver(t, origin, Options{Retries: 1}, transportFunc(func(*http.Request) (*http.Response, error) {
				return &http.Response{StatusCode: http.StatusServiceUnavailable, Header: c.header}, nil
			}))
			start := time.Now()
			assert.Equal(t, c.asked, mustFail(t, client, Request{URL: origin}).RetryAfter)
			assert.Equal(t, c.slept, time.Since(start))
		})
	}
}

func TestSilentAndDrippingServersEnd(t *testing.T) {
	silent := inMemory(func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	for name, c := range map[string]struct {
		transport      transportFunc
		blocking, took time.Duration
		fails          bool
	}{
		"no headers":      {silent, 0, 10 * time.Second, true},
		"held too long":   {silent, 5 * time.Second, 15 * time.Second, true},
		"stalled body":    {trickle("x", time.Hour, 1), 0, 10 * time.Second, true},
		"drip":            {trickle("x", time.Second, -1), 0, 30 * time.Second, true},
		"slow but steady": {trickle(strings.Repeat("x", 4000), 9*time.Second, 100), 0, 900 * time.Second, false},
		"expected pause":  {trickle("x", 14*time.Second, 2), 5 * time.Second, 28 * time.Second, false},
	} {
		inBubble(t, name, func(t *testing.T) {
			start := time.Now()
			_, err := clientOver(t, origin, Options{Retries: -1}, c.transport).
				Get(t.Context(), Request{URL: origin, Kind: Segment, Blocking: c.blocking})
			assert.Equal(t, c.took, time.Since(start))
			if c.fails {
				assert.ErrorIs(t, err, ErrIdle)
			} else {
				assert.NoError(t, err)
			}
		})
	}
}

func TestStalledSocketTimesOut(t *testing.T) {
	client := onLoopback(t, Options{IdleTimeout: 30 * time.Millisecond, Retries: -1}, func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, alphabet)
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	})
	failed := mustFail(t, client, Request{URL: client.Entry(), Kind: Segment})
	assert.ErrorIs(t, failed, ErrIdle)
	assert.True(t, failed.Temporary())
}

func TestCancellationIsPromptAndFinal(t *testing.T) {
	refusing := inMemory(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusBadGateway) })
	for name, transport := range map[string]transportFunc{"reading": trickle("x", time.Second, -1), "backing off": refusing} {
		inBubble(t, name, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
			defer cancel()
			start := time.Now()
			_, err := clientOver(t, origin, Options{}, transport).Get(ctx, Request{URL: origin})
			var failed *Error
			require.ErrorAs(t, err, &failed)
			assert.ErrorIs(t, err, context.DeadlineExceeded)
			assert.False(t, failed.Temporary())
			assert.Equal(t, 100*time.Millisecond, time.Since(start))
		})
	}
}

func TestConcurrencyFallsOnRefusalAndRecovers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var active, capacity, refusals atomic.Int32
		client := clientOver(t, origin, Options{}, inMemory(func(w http.ResponseWriter, _ *http.Request) {
			defer active.Add(-1)
			if active.Add(1) > capacity.Load() {
				refusals.Add(1)
				w.WriteHeader(http.StatusTooManyRequests)
				return
			}
			time.Sleep(200 * time.Millisecond)
		}))
		download := func(each int) time.Duration {
			start := time.Now()
			var workers sync.WaitGroup
			for range 8 {
				workers.Go(func() {
					for range each {
						_, err := client.Get(t.Context(), Request{URL: origin, Kind: Segment})
						assert.NoError(t, err)
					}
				})
			}
			workers.Wait()
			return time.Since(start)
		}
		capacity.Store(2)
		assert.Less(t, download(25), 25*time.Second, "two at a time take 20 s")
		assert.Less(t, refusals.Load(), int32(25))

		capacity.Store(8)
		download(25)
		time.Sleep(5 * time.Second)
		assert.Equal(t, time.Second, download(5), "all eight run at once again")
	})
}

func TestCancelledWaiterLeavesTheQueue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var g gate
		req := &Request{URL: origin, Kind: Segment}
		place, _ := g.enter(t.Context(), req)
		g.leave(place, true)
		place, _ = g.enter(t.Context(), req)

		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := g.enter(ctx, req)
		require.ErrorIs(t, err, context.DeadlineExceeded)
		g.leave(place, false)
		assert.Zero(t, place.active)
	})
}

func TestRateLimitIsSharedAndIsNotIdleness(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client := clientOver(t, origin, Options{RateLimit: 100}, serving(make([]byte, 5000), 5000))
		start := time.Now()
		var workers sync.WaitGroup
		for range 4 {
			workers.Go(func() {
				_, err := client.Get(t.Context(), Request{URL: origin, Kind: Segment, NoRetry: true})
				assert.NoError(t, err)
			})
		}
		workers.Wait()
		assert.InDelta(t, 200, time.Since(start).Seconds(), 0.1)
	})
}

func TestProgressAndTimingsFollowTheTransfer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client := clientOver(t, origin, Options{}, transportFunc(func(r *http.Request) (*http.Response, error) {
			time.Sleep(time.Second)
			response, err := trickle("abc", time.Second, 3)(r)
			response.ContentLength = 9
			return response, err
		}))
		var progress Progress
		start := time.Now()
		time.AfterFunc(time.Second/2, func() { assert.Zero(t, progress.FirstByte()) })
		time.AfterFunc(2500*time.Millisecond, func() {
			assert.EqualValues(t, 3, progress.Received())
			assert.EqualValues(t, 9, progress.Total())
			assert.Equal(t, start.Add(time.Second), progress.FirstByte())
		})
		info := mustGet(t, client, Request{URL: origin, Kind: Segment, Progress: &progress}).Info
		assert.Equal(t, []time.Time{start, start.Add(time.Second), start.Add(4 * time.Second)}, []time.Time{info.Start, info.FirstByte, info.End})
	})
}

func TestOpenGivesBytesAsTheyCome(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client := clientOver(t, origin, Options{}, trickle("abc", time.Second, -1))
		start := time.Now()
		reader, err := client.Open(t.Context(), Request{URL: origin, Kind: Segment, Range: Range{Offset: 4}})
		require.NoError(t, err)
		got := make([]byte, 10)
		n, err := reader.Read(got)
		require.NoError(t, err)
		assert.Equal(t, "bc", string(got[:n]))
		assert.Equal(t, 2*time.Second, time.Since(start))

		time.Sleep(time.Minute) // a slow reader is not an idle server
		_, err = reader.Read(got)
		require.NoError(t, err)

		time.AfterFunc(time.Millisecond, func() { _ = reader.Close() })
		_, err = reader.Read(got)
		var failed *Error
		assert.ErrorAs(t, err, &failed)
		assert.NoError(t, reader.Close())
	})
}
