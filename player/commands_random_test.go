package player_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

// viewer gives random commands to the player of a stream that has no fault.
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
	v.stream = s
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

// TestRandomCommands checks that between two seeks every frame comes once and in
// sync, whatever is asked of the player, and that it plays the last choice to the end.
func TestRandomCommands(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				v := &viewer{random: rand.New(rand.NewPCG(uint64(seed), 1))}
				v.drawStream()
				origin.Shape(hlstest.Trace(hlstest.Conditions{Bandwidth: 2e6, Latency: pickOne(v.random, 0, 40*ms, 300*ms)}))
				s := v.stream
				t.Log("variants", s.Variants, "audio", s.Audio, "B-frames", s.BFrames, "splices", s.Splice != nil, "live", s.Live, "no dates", s.NoDates)
				v.playback = open(t, origin, origin.AddStream("s", v.stream), player.Options{OnEvent: func(event player.Event) {
					if _, seeked := event.(player.Seeked); seeked {
						v.requireNoDefect()
						v.restartChecker()
					}
				}})
				var at time.Duration
				script := make(chan struct{})
				go func() {
					defer close(script)
					for range 12 {
						pause := pickOne(v.random, 0, 13*ms, 310*ms, 1700*ms, 4300*ms)
						time.Sleep(pause)
						at += pause
						t.Log(at, v.command())
					}
					_ = v.SetRate(1) // It fails only if playback has ended.
					v.Resume()
				}()
				defer func() { <-script }()
				require.NoError(t, v.run())
				ended := time.Since(v.opened)
				<-script
				v.requireNoDefect()
				assert.Empty(t, without(v.warnings(), player.WarnUndecodableStart), "only a start may lie in mid-GOP")
				assert.Empty(t, eventsOf[player.MediaMissing](v.playback))
				if audio := v.of(media.Audio); ended > at+10*second {
					last := audio[len(audio)-1]
					assert.InDelta(t, viewedLength, last.frame.Time, float64(300*ms))
					assert.Contains(t, []string{"", last.Track.Language}, v.language)
				}
			})
		})
	}
}

// requireNoDefect judges the audio and video since the last seek, unless that was trick play.
func (v *viewer) requireNoDefect() {
	if !slices.ContainsFunc(v.samples, func(s delivered) bool { return strings.HasPrefix(s.frame.Source, "i") }) {
		require.Empty(v.t, slices.DeleteFunc(v.checker.Problems(), func(p hlstest.Problem) bool { return p.Kind == media.Subtitle }))
	}
}
