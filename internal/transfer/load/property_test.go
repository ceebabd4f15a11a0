package load

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/playlist"
)

// Whenever the link breaks, the demand changes and the consumer returns, the
// runs add up to the segment and the budget ends empty.
func TestRunsAddUpUnderRandomFaults(t *testing.T) {
	for seed := range uint64(60) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 0))
			pause := func() time.Duration { return time.Duration(random.IntN(30)) * 10 * time.Millisecond }
			plain := large[:len(small)+random.IntN(len(small))]
			if seed%20 == 0 {
				plain = large[:len(large)-random.IntN(8*mebibyte)]
			}
			onSite(t, 1+random.Int64N(int64(len(plain))), func(t *testing.T, s *site) {
				job, served := wanted(Ahead, jobFor(nil)), plain
				if random.IntN(2) == 0 {
					job.Segment.Keys, served = keyTag(playlist.AES128), sealCBC(plain, key16, 7)
				}
				s.serve(served, []string{"", `"a"`}[random.IntN(2)])
				for count := range random.IntN(4) {
					s.inject(count+1, hlstest.Cut(random.IntN(len(served))))
				}
				s.inject(0, hlstest.Drip(len(served)/200+random.IntN(len(served)/20), 10*time.Millisecond))
				if random.IntN(4) == 0 {
					s.inject(0, hlstest.Gzip())
				}
				var changes sync.WaitGroup
				defer changes.Wait()
				var at time.Duration
				for _, level := range []Level{Level(random.IntN(3)), Level(random.IntN(3)), Level(random.IntN(3)), Next + Level(random.IntN(2))} {
					at += pause() + time.Millisecond
					due := at
					changes.Go(func() { time.Sleep(due); job.Demand.Set(level) })
				}
				got := s.mustStream(job, plain, func(*received) { time.Sleep(pause()) })
				assert.EqualValues(t, len(served), got.last().Info.Size)
			})
		})
	}
}
