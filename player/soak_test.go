package player_test

import (
	"context"
	"fmt"
	"hash/fnv"
	"math/rand/v2"
	"net/http"
	"runtime"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

// soak plays a live stream through random faults, switches and seeks. It keeps
// no record that grows, so that the heap shows the player's own.
type soak struct {
	t       *testing.T
	seed    uint64
	player  *player.Player
	checker *hlstest.Checker
	lastDTS map[int]int64
	frames  int
	seeks   int
}

const soakSegment = 4 * second

// unobtainable reports whether a segment is missing from every variant and host.
func (s *soak) unobtainable(index int) bool {
	hash := fnv.New32()
	fmt.Fprint(hash, s.seed, index)
	return hash.Sum32()%211 == 0
}

func (s *soak) SetTracks([]media.Track) error { return nil }

func (s *soak) WriteSample(sample media.Sample) error {
	if last, seen := s.lastDTS[sample.Track.ID]; seen && sample.DTS <= last && sample.Track.Kind != media.Subtitle {
		return fmt.Errorf("the %s's DTS goes from %d to %d", sample.Track.Kind, last, sample.DTS)
	}
	s.lastDTS[sample.Track.ID] = sample.DTS
	s.frames++
	if sample.Track.Kind == media.Subtitle {
		return nil
	}
	return s.checker.WriteSample(sample)
}

// settle checks the stretch since the last seek, and begins another.
func (s *soak) settle() {
	for _, problem := range s.checker.Problems() {
		first, last := int((problem.From+second/2)/soakSegment), int((problem.To-second/2)/soakSegment)
		for index := first; index <= last || index == first; index++ {
			if problem.Defect != hlstest.Lost || !s.unobtainable(index) {
				s.t.Errorf("seed %d: %v", s.seed, problem)
				break
			}
		}
	}
	s.checker, s.lastDTS = new(hlstest.Checker), map[int]int64{}
}

func (s *soak) serve(origin *hlstest.Origin, live hlstest.Live, noDates bool) string {
	origin.SetLogging(false)
	live.Window, live.Elapsed = 3*time.Minute, 3*time.Minute
	url := origin.AddStream("s", hlstest.Stream{
		Live: &live, SegmentDuration: soakSegment, FrameRate: 2, SampleRate: 8000, Tiny: true, NoDates: noDates,
		FirstTimestamp: 1<<33 - 90*90000, Splice: hlstest.Every(53), Hosts: twoHosts,
		Variants:  []hlstest.Variant{{Bandwidth: 300_000, FirstSequence: 11}, {Bandwidth: 900_000, FirstSequence: 7000, Container: hlstest.FMP4}},
		Audio:     []hlstest.Rendition{{Language: "en"}, {Language: "de", FirstSequence: 300}},
		Subtitles: []hlstest.Rendition{{Language: "en"}},
		Edit: func(segment *hlstest.Segment) {
			if segment.Index%40 == 0 && !noDates {
				segment.Lines = []string{fmt.Sprintf(`#EXT-X-DATERANGE:ID="%d",START-DATE="%s",DURATION=9`, segment.Index, segment.Date.Format(time.RFC3339Nano))}
			}
		},
	})
	origin.Inject(hlstest.Rule{When: func(r *http.Request) bool {
		var index int
		_, err := fmt.Sscanf(r.URL.Path[strings.LastIndex(r.URL.Path, "/")+1:], "%d.", &index)
		return err == nil && s.unobtainable(index)
	}}, hlstest.Status(404))
	return url
}

// disturb does one random thing, and waits until it has passed.
func (s *soak) disturb(origin *hlstest.Origin, random *rand.Rand) {
	faults := []hlstest.Fault{
		hlstest.Status(500), hlstest.Disconnect(), hlstest.Cut(100), hlstest.Hang(), hlstest.Delay(3 * second),
		hlstest.RetryAfter(503, 2*second), hlstest.Stale(20 * second), hlstest.Freeze(time.Now()),
	}
	p := s.player
	switch random.IntN(10) {
	case 0:
		stats := p.Stats()
		assert.NoError(s.t, p.Seek(stats.End-time.Duration(random.Int64N(int64(time.Minute))), player.SeekMode(random.IntN(2))))
	case 1:
		assert.NoError(s.t, p.SeekLive())
	case 2:
		p.SelectAudio(player.Selection{Languages: []string{[]string{"en", "de"}[random.IntN(2)]}})
	case 3:
		p.SelectVariant([]player.VariantFunc{nil, nil, player.Best, player.Worst}[random.IntN(4)])
	case 4:
		p.Pause()
		time.Sleep(time.Duration(random.Int64N(int64(10 * second))))
		p.Resume()
	default:
		rule := hlstest.Rule{Host: []string{"", "a.test", "b.test"}[random.IntN(3)], Path: []string{"", "*.m3u8", "v?/*", "a?/*"}[random.IntN(4)]}
		remove := origin.Inject(rule, faults[random.IntN(len(faults))])
		time.Sleep(time.Duration(random.Int64N(int64(20 * second))))
		remove()
	}
	time.Sleep(30*second + time.Duration(random.Int64N(int64(time.Minute))))
	if p.Stats().Latency > 90*second {
		assert.NoError(s.t, p.SeekLive()) // Or the window would move on without it.
	}
}

func footprint() (heap uint64, goroutines int) {
	synctest.Wait()
	runtime.GC()
	runtime.GC() // The second empties the pools.
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc, runtime.NumGoroutine()
}

func runSoak(t *testing.T, seed uint64, length time.Duration, live hlstest.Live, noDates bool) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		s := &soak{t: t, seed: seed, checker: new(hlstest.Checker), lastDTS: map[int]int64{}}
		var err error
		s.player, err = player.Open(t.Context(), s.serve(origin, live, noDates), player.Options{
			Fetch: fetch.Options{HTTPClient: origin.Client()}, Policy: &rotating{every: 9}, Subtitles: allSubtitles, LiveTimeout: 2 * time.Minute,
			OnEvent: func(event player.Event) {
				if _, seeked := event.(player.Seeked); seeked {
					s.seeks++
					s.settle()
				}
			},
		})
		require.NoError(t, err)
		ctx, cancel := context.WithCancel(t.Context())
		var running sync.WaitGroup
		running.Go(func() { assert.ErrorIs(t, s.player.Run(ctx, s), context.Canceled) })

		random, start := rand.New(rand.NewPCG(seed, 0)), time.Now()
		measure := func(until time.Duration) (uint64, int) {
			for time.Since(start) < until && !t.Failed() {
				s.disturb(origin, random)
			}
			assert.NoError(t, s.player.SeekLive())
			time.Sleep(time.Minute)
			return footprint()
		}
		firstHeap, firstGoroutines := measure(min(time.Hour, length/2))
		lastHeap, lastGoroutines := measure(length)
		stats := s.player.Stats()
		cancel()
		running.Wait()
		s.settle()
		t.Logf("%d samples, %d seeks, %d switches, %d stalls; heap %d to %d KiB; goroutines %d to %d",
			s.frames, s.seeks, stats.Switches, stats.Stalls, firstHeap>>10, lastHeap>>10, firstGoroutines, lastGoroutines)
		assert.Less(t, lastHeap, firstHeap+256<<10)
		assert.InDelta(t, firstGoroutines, lastGoroutines, 4, "requests in flight come and go")
		assert.Greater(t, float64(s.frames), 0.9*length.Seconds()*(2+8000.0/1024))
		assert.Less(t, stats.Latency, 30*second)
	})
}

var soakServers = []hlstest.Live{
	{},
	{Features: hlstest.BlockingReload | hlstest.DeltaUpdates},
	{Features: hlstest.LowLatency, PartDuration: second},
}

func TestMinutesOfLivePlayWithFaults(t *testing.T) {
	for i, live := range soakServers {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			runSoak(t, uint64(i+1), testtool.Size(12*time.Minute, 30*time.Minute), live, i == 0)
		})
	}
}
