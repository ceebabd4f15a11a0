package player_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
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

// requireWholeOrTold checks that no frame is doubled or out of sync, and that each lost
// stretch lies at a missing segment or a warning of loss, or in the GOP that follows it.
func (p *playback) requireWholeOrTold() {
	const longestGOP, segment = 5 * second, 2 * second
	var told [][2]time.Duration
	for _, missing := range eventsOf[player.MediaMissing](p) {
		told = append(told, [2]time.Duration{missing.Position, missing.Position + missing.Duration})
	}
	for _, warning := range eventsOf[player.Warning](p) {
		if warning.Code == player.WarnSwitchHole || warning.Code == player.WarnUndecodableStart {
			told = append(told, [2]time.Duration{warning.Position, warning.Position + segment})
		}
	}
	for _, problem := range p.checker.Problems() {
		require.Equal(p.t, hlstest.Lost, problem.Defect, "%v", problem)
		from := problem.From - (p.samples[0].frame.Time - p.samples[0].Time())
		require.True(p.t, slices.ContainsFunc(told, func(span [2]time.Duration) bool { return from > span[0]-segment && from < span[1]+longestGOP }), "%v", problem)
	}
}

// TestRandomStreams checks that no mix of faults makes playback hang, a track run
// backwards, or a frame go unless that is told. With -dumps it shows what a change of the engine changes.
func TestRandomStreams(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				scenario := randomScenario(uint64(seed))
				s := scenario.stream
				t.Log("variants", s.Variants, "audio", s.Audio, "B-frames", s.BFrames, "splices", s.Splice != nil, "live", s.Live, "no dates", s.NoDates)
				p, err := scenario.play(t, origin, 0)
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
				// A discontinuity in the middle of a GOP is nothing that an encoder makes.
				splicedInGOP := s.Splice != nil && slices.ContainsFunc(s.Variants, func(v hlstest.Variant) bool { return v.GOP > 2*second })
				if len(eventsOf[player.Seeked](p)) == 0 && !splicedInGOP {
					p.requireWholeOrTold()
				}
			})
		})
	}
}
