package player_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

// viewer gives random commands to the player of a stream that has no lasting fault.
type viewer struct {
	*playback
	random *rand.Rand
	stream hlstest.Stream
	// language is that of the audio selected last, or empty.
	language string
}

const viewedLength = 60 * second

func (v *viewer) chance(percent int) bool { return v.random.IntN(100) < percent }

func pickOne[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func (v *viewer) drawStream() {
	r := v.random
	s := light(hlstest.Stream{Duration: viewedLength, BFrames: v.chance(50), NoDates: v.chance(30), IFrames: v.chance(40)})
	for i := range 1 + r.IntN(3) {
		s.Variants = append(s.Variants, hlstest.Variant{
			Bandwidth: 100_000 * (i + 1), GOP: pickOne(r, 0, 0, second, 5*second), Container: pickOne(r, hlstest.TS, hlstest.FMP4),
		})
	}
	if v.chance(60) {
		for _, language := range []string{"en", "de"} {
			s.Audio = append(s.Audio, hlstest.Rendition{Language: language, Container: pickOne(r, hlstest.TS, hlstest.FMP4, hlstest.Packed)})
		}
	}
	if v.chance(50) {
		s.Subtitles = []hlstest.Rendition{{Language: "en"}, {Language: "de"}}
	}
	if v.chance(40) {
		s.Splice = hlstest.Every(pickOne(r, 5, 10)) // Each GOP length divides these.
	}
	if v.chance(40) {
		// The window keeps all that a paused viewer comes back to.
		if s.Live = (&hlstest.Live{Event: v.chance(50), Window: 2 * viewedLength, Elapsed: 20 * second}); v.chance(40) {
			s.Live.PartDuration, s.Live.Features = 500*ms, hlstest.LowLatency
		}
	}
	if len(s.Variants) > 1 && s.Splice == nil && v.chance(30) {
		s.Variants[1].SegmentDuration = 3 * second
	}
	if len(s.Audio) > 0 && s.Splice == nil && v.chance(30) {
		s.Audio[1].SegmentDuration = 3 * second
	}
	if s.Live == nil {
		s.KeyPeriod, s.SingleFile = pickOne(r, 0, 0, 3), v.chance(20)
	}
	s.IFrames = s.IFrames && s.KeyPeriod == 0
	s.FirstTimestamp, s.Hosts = pickOne[int64](r, 0, 1<<33-15*90000), twoHosts[:r.IntN(2)*2]
	v.stream = s
}

// drawFaults injects faults that a retry or a backup makes up for.
func (v *viewer) drawFaults(origin *hlstest.Origin) {
	r := v.random
	for range r.IntN(4) {
		rule := hlstest.Rule{Path: fmt.Sprintf("/s*/[va]?/%d.*", r.IntN(25)), Count: 1}
		fault := pickOne(r, hlstest.Delay(3*second), hlstest.Cut(400), hlstest.Status(503), hlstest.Drip(300, 200*ms))
		if len(v.stream.Hosts) > 0 && v.chance(50) {
			rule.Host, rule.Count, fault = "a.test", 0, hlstest.Status(404)
		}
		v.t.Log("fault at", rule.Host, rule.Path)
		origin.Inject(rule, fault)
	}
}

// command gives one command. Those that the stream does not allow fail, and change nothing.
func (v *viewer) command() (name string) {
	r := v.random
	language := player.Selection{Languages: []string{pickOne(r, "en", "de")}}
	switch r.IntN(8 + len(v.stream.Subtitles)) {
	case 0, 1:
		to, mode := time.Duration(r.IntN(400))*100*ms, player.SeekMode(r.IntN(2))
		return fmt.Sprint("Seek ", to, mode, v.Seek(to, mode))
	case 2:
		if v.stream.Live == nil {
			return fmt.Sprint("SkipInterstitial ", v.SkipInterstitial())
		}
		return fmt.Sprint("SeekLive ", v.SeekLive())
	case 3:
		v.Pause()
		return "Pause"
	case 4:
		v.Resume()
		return "Resume"
	case 5:
		rate := pickOne(r, 0.5, 1, 2, 4, -4)
		return fmt.Sprint("SetRate ", rate, v.SetRate(rate))
	case 6:
		pick := r.IntN(3)
		v.SelectVariant([]player.VariantFunc{nil, player.Best, player.Worst}[pick])
		return fmt.Sprint("SelectVariant ", pick)
	case 7:
		if len(v.stream.Audio) > 0 {
			v.language = language.Languages[0]
			v.SelectAudio(language)
		}
		return fmt.Sprint("SelectAudio ", language.Languages)
	}
	language.Mode = pickOne(r, player.SelectOne, player.SelectAll, player.SelectNone)
	v.SelectSubtitles(language)
	return fmt.Sprint("SelectSubtitles ", language)
}

func newViewer(t *testing.T, seed int) *viewer {
	v := &viewer{playback: &playback{t: t}, random: rand.New(rand.NewPCG(uint64(seed), 1))}
	v.drawStream()
	s := v.stream
	t.Log("variants", s.Variants, "audio", s.Audio, "B-frames", s.BFrames, "splices", s.Splice != nil, "live", s.Live, "no dates", s.NoDates)
	return v
}

// watch plays a stream to its end while it gives commands, and judges each stretch
// between two seeks. It reports whether playback went on for long after the last command.
func (v *viewer) watch(origin *hlstest.Origin, url string, judge func()) (outlasted bool) {
	v.drawFaults(origin)
	origin.Shape(hlstest.Trace(hlstest.Conditions{Bandwidth: 2e6, Latency: pickOne(v.random, 0, 40*ms, 300*ms)}))
	v.playback = open(v.t, origin, url, player.Options{OnEvent: func(event player.Event) {
		if _, seeked := event.(player.Seeked); seeked {
			judge()
			v.restartChecker()
		}
	}})
	var commands sync.WaitGroup
	defer commands.Wait()
	var last time.Time
	commands.Go(func() {
		for range 12 {
			time.Sleep(pickOne(v.random, 0, 13*ms, 310*ms, 1700*ms, 4300*ms))
			v.t.Log(time.Since(v.opened), v.command())
		}
		_ = v.SetRate(1) // It fails only if playback has ended.
		v.Resume()
		last = time.Now()
	})
	require.NoError(v.t, v.run())
	ended := time.Now()
	commands.Wait()
	judge()
	// A start may lie in mid-GOP, and an ad need not have the language.
	assert.Empty(v.t, without(without(v.warnings(), player.WarnUndecodableStart), player.WarnNoSuchRendition))
	assert.Empty(v.t, eventsOf[player.MediaMissing](v.playback))
	return ended.Sub(last) > 10*second
}

// TestRandomCommands checks that between two seeks every frame comes once and in
// sync, whatever is asked of the player, and that it plays the last choice to the end.
func TestRandomCommands(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				v := newViewer(t, seed)
				if v.watch(origin, origin.AddStream("s", v.stream), v.requireNoDefect) {
					audio := v.of(media.Audio)
					last := audio[len(audio)-1]
					assert.InDelta(t, viewedLength, last.frame.Time, float64(300*ms))
					assert.Contains(t, []string{"", last.Track.Language}, v.language)
				}
			})
		})
	}
}

// TestRandomCommandsAmongInterstitials checks that no command makes playback fail, hang
// or run backwards, and that each interstitial that starts also ends.
func TestRandomCommandsAmongInterstitials(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				v := newViewer(t, seed)
				var ranges []dateRange
				for range 1 + v.random.IntN(5) {
					ranges = append(ranges, dateRange{
						time.Duration(v.random.IntN(550)) * 100 * ms,
						pickOne(v.random, ad, promo, both) + pickOne(v.random, "", inserts) + pickOne(v.random, "", "", `,X-RESTRICT="SKIP,JUMP"`, `,X-SNAP="OUT,IN"`),
					})
				}
				t.Log(ranges)
				v.stream.NoDates = false
				v.watch(origin, withInterstitials(origin, v.stream, time.Hour, ranges...), func() {
					if !v.scanned() {
						v.requireOrdered()
					}
				})
				assert.Len(t, eventsOf[player.InterstitialEnded](v.playback), len(eventsOf[player.InterstitialStarted](v.playback)))
			})
		})
	}
}

// scanned reports whether there has been trick play since the last seek.
func (v *viewer) scanned() bool {
	return slices.ContainsFunc(v.samples, func(s delivered) bool { return strings.HasPrefix(s.frame.Source, "i") })
}

// requireNoDefect judges the audio and video since the last seek, unless that was trick play.
func (v *viewer) requireNoDefect() {
	if !v.scanned() {
		require.Empty(v.t, slices.DeleteFunc(v.checker.Problems(), func(p hlstest.Problem) bool { return p.Kind == media.Subtitle }))
	}
}
