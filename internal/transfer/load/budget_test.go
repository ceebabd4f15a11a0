package load

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
)

func TestReadAheadWaitsForTheBudget(t *testing.T) {
	for name, free := range map[string]func(*Result, Job){
		"until bytes are released": func(held *Result, _ Job) { held.Release() },
		"until it is next":         func(_ *Result, job Job) { job.Demand.Set(Next) },
	} {
		for when, budget := range map[string]int64{"before its request": int64(len(small)), "in its body": 150_000} {
			t.Run(name+", "+when, func(t *testing.T) {
				onSite(t, budget, func(t *testing.T, s *site) {
					s.serve(small, "")
					held := mustLoad(t, s.loader, jobFor(nil))
					defer held.Release()
					s.inject(0, drip)
					s.loader = s.loader.WithClient(s.loader.client)
					job := wanted(Ahead, jobFor(nil))
					var group sync.WaitGroup
					defer group.Wait()
					group.Go(func() {
						time.Sleep(time.Hour)
						assert.Less(t, s.loader.budget.Used(), budget+2000)
						assert.Equal(t, when == "in its body", len(s.ranges()) == 2)
						free(held, job)
					})
					got := s.mustStream(job, small)
					assert.Greater(t, got.times[0], time.Hour)
					info := got.last().Info
					assert.Equal(t, 1, info.Attempts)
					assert.InDelta(t, 1, info.End.Sub(info.Start).Seconds(), 0.05)
				})
			})
		}
	}
}

func TestWaitForTheBudgetEndsWithTheContext(t *testing.T) {
	onSite(t, 1000, func(t *testing.T, s *site) {
		s.serve(small, "")
		s.inject(0, drip)
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		_, err := s.loader.Load(ctx, wanted(Ahead, jobFor(nil)))
		require.ErrorIs(t, err, context.DeadlineExceeded)
	})
}

func TestLoadsPastTheBudgetGrowOneAtATime(t *testing.T) {
	onSite(t, 50_000, func(t *testing.T, s *site) {
		s.serve(small, "")
		s.inject(0, drip)
		var group sync.WaitGroup
		for range 8 {
			group.Go(func() {
				result, err := s.loader.Load(t.Context(), jobFor(nil))
				assert.NoError(t, err)
				assert.Less(t, s.loader.budget.Used(), int64(50_000+len(small)+10_000))
				result.Release()
			})
		}
		group.Wait()
	})
}

func TestWaitingReadAheadDoesNotHoldAThrottledHost(t *testing.T) {
	onSite(t, 50_000, func(t *testing.T, s *site) {
		s.serve(small, "")
		s.inject(1, hlstest.Status(429)) // from now on, one request at a time
		s.inject(0, drip)
		ahead := wanted(Ahead, jobFor(nil))
		var group sync.WaitGroup
		group.Go(func() { s.mustStream(ahead, small) })
		time.Sleep(time.Second)
		assert.Less(t, s.mustStream(jobFor(nil), small).times[0], 3*time.Second)
		ahead.Demand.Set(Next)
		group.Wait()
	})
}
