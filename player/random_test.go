package player_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

var (
	seeds   = flag.Int("seeds", 20, "how many random streams to play")
	dumpDir = flag.String("dumps", "", "a folder for the dumps of the random streams, to compare with another commit's")
)

// randomScenario returns a stream with faults and commands that a seed decides.
func randomScenario(seed uint64) scenario {
	r := rand.New(rand.NewPCG(seed, 0))
	chance := func(percent int) bool { return r.IntN(100) < percent }
	var s scenario
	s.stream = hlstest.Stream{Duration: 30 * second, Tiny: true, BFrames: chance(50), NoDates: chance(30), Hosts: twoHosts[:r.IntN(2)*2]}
	s.options = player.Options{Unpaced: chance(50), SkipMissing: chance(70), Concurrency: 1 + r.IntN(4)}
	for i := range 1 + r.IntN(3) {
		s.stream.Variants = append(s.stream.Variants, hlstest.Variant{
			Bandwidth: 100_000 * (i + 1), GOP: []time.Duration{0, 0, second, 5 * second}[r.IntN(4)],
			Container: []hlstest.Container{hlstest.TS, hlstest.FMP4}[r.IntN(2)], FirstSequence: int64(r.IntN(2) * 50),
		})
	}
	if chance(50) {
		s.stream.Audio = []hlstest.Rendition{{Language: "en", Container: []hlstest.Container{hlstest.TS, hlstest.FMP4, hlstest.Packed}[r.IntN(3)]}}
	}
	if chance(40) {
		s.stream.Splice = hlstest.Every(2 + r.IntN(5))
	}
	if chance(40) {
		s.stream.Live = &hlstest.Live{}
		if chance(30) {
			s.stream.Live.PartDuration, s.stream.Live.Features = 500*ms, hlstest.LowLatency
		}
	}
	if chance(25) {
		s.stream.Edit = edit([]string{"", "v0", "a0"}[r.IntN(3)], r.IntN(14), func(segment *hlstest.Segment) { segment.Gap = true })
	}
	// These faults are not retried, since the jitter of a retry is not seeded.
	for range r.IntN(4) {
		rule := hlstest.Rule{Host: []string{"", "a.test"}[r.IntN(2)], Path: fmt.Sprintf("%s/%d.*", []string{"*", "v0", "v1", "a0"}[r.IntN(4)], r.IntN(15))}
		s.faults = append(s.faults, fault{rule, []hlstest.Fault{hlstest.Status(400), hlstest.Delay(3 * second)}[r.IntN(2)]})
	}
	when, to, command := time.Duration(7+r.IntN(15))*second, time.Duration(r.IntN(300))*100*ms, r.IntN(6)
	s.control = func(p *playback) {
		p.once(when, func() {
			switch command {
			case 0, 1:
				require.NoError(p.t, p.Seek(to, player.SeekMode(command)))
			case 2:
				p.SelectVariant(player.Worst)
			}
		})
	}
	return s
}

// TestRandomStreams checks that no mix of faults makes playback hang, or a track
// run backwards. With -dumps it shows what a change of the engine changes.
func TestRandomStreams(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				p, err := randomScenario(uint64(seed)).play(t, origin, 0)
				if *dumpDir != "" {
					require.NoError(t, os.WriteFile(filepath.Join(*dumpDir, fmt.Sprint(seed)), []byte(p.dump(origin, err)), 0o644))
				}
				require.Less(t, time.Since(p.opened), 10*time.Minute, "playback hung: %v", err)
				last := make(map[int]int64)
				for _, sample := range p.samples {
					if before, seen := last[sample.Track.ID]; seen && !sample.Flags.Has(media.Discontinuity) {
						require.Greater(t, sample.DTS, before)
					}
					last[sample.Track.ID] = sample.DTS
				}
			})
		})
	}
}
