package assemble

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/internal/playback/queue"
	"github.com/hlsplay/hlsplay/media"
)

const (
	s  = time.Second
	ms = time.Millisecond
)

// rig is a placer whose inputs each supply one track.
type rig struct {
	*Placer
	tracks   *queue.Tracks
	byName   map[string]*Input
	outcomes []Outcome
}

var trackIDs = map[string]demuxed.TrackID{"v": demuxed.VideoID, "a": demuxed.AudioID(0), "t": demuxed.SubtitleID(0)}

// newRig takes the inputs' names: v for video, a for audio and t for text.
func newRig(names ...string) *rig {
	r := &rig{tracks: queue.New(false), byName: make(map[string]*Input)}
	r.Placer = NewPlacer(r.tracks)
	for _, name := range names {
		r.byName[name] = r.AddInput(name, name == "t")
	}
	return r
}

// segment is one of 2 seconds, with a sample for each.
type segment struct {
	input  string
	index  int
	clock  time.Duration // media time
	period int64
	tagged bool
}

func (g segment) run() *demuxed.Run {
	track := &demuxed.Track{ID: trackIDs[g.input]}
	for _, at := range []time.Duration{g.clock, g.clock + s} {
		track.Samples = append(track.Samples, demuxed.Sample{
			Format: &media.Track{Kind: track.ID.Kind}, DTS: at, PTS: at, Duration: s, Flags: media.Keyframe, Data: fmt.Append(nil, g, at),
		})
	}
	return &demuxed.Run{Tracks: []*demuxed.Track{track}, Duration: 2 * s}
}

func (r *rig) push(segments ...segment) {
	for _, g := range segments {
		in, position := r.byName[g.input], listed.Time(time.Duration(g.index)*2*s)
		if g.tagged {
			in.Break()
		}
		in.Push(&demuxed.Segment{Number: uint64(g.index), Sequence: g.period, Origin: position, Position: position, Duration: 2 * s}, []*demuxed.Run{g.run()}, true)
		r.outcomes = append(r.outcomes, r.Place(nil)...)
	}
}

// deliver pops up to so many samples. Each is written as the first letter of its
// kind and its second, after "|" if it is a discontinuity.
func (r *rig) deliver(most int) string {
	var words []string
	for ; most > 0 && r.tracks.Peek() != nil; most-- {
		sample := r.tracks.Pop()
		word := fmt.Sprint(string(sample.Track.ID.Kind[:1]), sample.PTS.Round(ms).Seconds())
		if sample.Flags.Has(media.Discontinuity) {
			word = "|" + word
		}
		words = append(words, word)
		r.Retire(sample.Track.Segment)
	}
	return strings.Join(words, " ")
}

// finish ends all inputs, and delivers what is left.
func (r *rig) finish() string {
	var standings []Standing
	for _, in := range r.byName {
		standings = append(standings, Standing{Input: in, Done: true})
	}
	r.outcomes = append(r.outcomes, r.Place(standings)...)
	return r.deliver(1000)
}

func (r *rig) faults() (kinds []demuxed.FaultKind) {
	for _, outcome := range r.outcomes {
		kinds = append(kinds, outcome.Fault.Kind)
	}
	return kinds
}

// merges calls visit with each order of arrival that keeps every input's own.
func merges(done []segment, inputs [][]segment, visit func([]segment)) {
	ended := true
	for i, input := range inputs {
		if len(input) > 0 {
			rest := slices.Clone(inputs)
			rest[i], ended = input[1:], false
			merges(append(slices.Clip(done), input[0]), rest, visit)
		}
	}
	if ended {
		visit(done)
	}
}

func TestTheOrderOfArrivalDoesNotMatter(t *testing.T) {
	// two makes an input's first two segments, the second after a tag.
	two := func(input string, first, second time.Duration) []segment {
		return []segment{{input: input, clock: first}, {input: input, index: 1, clock: second, period: 1, tagged: true}}
	}
	untagged := func(input string, first, second time.Duration) []segment {
		return []segment{{input: input, clock: first}, {input: input, index: 1, clock: second}}
	}
	const wrap = (1 << 33) * s / 90000
	for name, c := range map[string]struct {
		inputs [][]segment
		want   string
		faults []demuxed.FaultKind
	}{
		"zero is the earliest track": {
			inputs: [][]segment{untagged("v", 10200*ms, 12200*ms), untagged("a", 10*s, 12*s)},
			want:   "a0 v0.2 a1 v1.2 a2 v2.2 a3 v3.2",
		},
		"a discontinuity keeps the sync": {
			inputs: [][]segment{two("v", 10*s, 500*s), two("a", 10*s, 499700*ms)},
			want:   "v0 a0 v1 a1 |a2 |v2.3 a3 v3.3",
		},
		"subtitles follow their period": {
			inputs: [][]segment{two("v", 10*s, 0), two("a", 10*s, 0), two("t", 10500*ms, 500*ms)},
			want:   "v0 a0 s0.5 v1 a1 s1.5 |v2 |a2 s2.5 v3 a3 s3.5",
		},
		"a jump with no tag": {
			inputs: [][]segment{untagged("v", 100*s, 0), untagged("a", 100*s, 0)},
			want:   "v0 a0 v1 a1 |v2 |a2 v3 a3", faults: []demuxed.FaultKind{demuxed.TimestampJump},
		},
		"only one playlist has the tag": {
			inputs: [][]segment{two("v", 100*s, 0), untagged("a", 100*s, 0)},
			want:   "v0 a0 v1 a1 |v2 |a2 v3 a3",
		},
		"the clock wraps": {
			inputs: [][]segment{untagged("v", wrap-2*s, 0), untagged("a", wrap-2*s, 0)},
			want:   "v0 a0 v1 a1 v2 a2 v3 a3",
		},
		"unrelated clocks": {
			inputs: [][]segment{untagged("v", 0, 2*s), untagged("a", time.Hour, time.Hour+2*s)},
			want:   "v0 a0 v1 a1 v2 a2 v3 a3", faults: []demuxed.FaultKind{demuxed.UnrelatedClocks},
		},
	} {
		t.Run(name, func(t *testing.T) {
			merges(nil, c.inputs, func(order []segment) {
				r := newRig([]string{"v", "a", "t"}[:len(c.inputs)]...)
				r.push(order...)
				require.Equal(t, c.want, r.finish(), "%v", order)
				require.Equal(t, c.faults, r.faults(), "%v", order)
			})
		})
	}
}

func TestAnInputIsAwaitedUnlessItIsIdle(t *testing.T) {
	r := newRig("v", "a")
	r.push(segment{input: "v"})
	assert.True(t, r.byName["v"].Progress().Unplaced)
	assert.True(t, r.byName["a"].Progress().Awaited)
	assert.Equal(t, 2*s, r.byName["v"].Backlog(0))
	assert.Empty(t, r.deliver(9))
	r.Place([]Standing{{Input: r.byName["a"], Idle: true}})
	assert.Equal(t, 2*s, r.Buffered())
	assert.Equal(t, "v0 v1", r.deliver(9))
}

func TestAHoleKeepsItsLength(t *testing.T) {
	for _, next := range []segment{{input: "v", index: 2, clock: 14 * s}, {input: "v", index: 2, clock: 500 * s, period: 1, tagged: true}} {
		r := newRig("v")
		r.push(segment{input: "v", clock: 10 * s})
		r.byName["v"].Skip(2 * s)
		r.push(next)
		assert.Equal(t, "v0 v1 |v4 v5", r.finish())
		assert.Empty(t, r.outcomes)
	}
}

func TestAJumpInsideASegmentIsClosed(t *testing.T) {
	r := newRig("v")
	r.byName["v"].Push(&demuxed.Segment{Duration: 4 * s}, []*demuxed.Run{segment{input: "v", clock: 50 * s}.run(), segment{input: "v"}.run()}, true)
	assert.Equal(t, "v0 v1 |v2 v3", r.finish())
	assert.Equal(t, []demuxed.FaultKind{demuxed.TimestampJump}, r.faults())
}

func TestASeekLandsAtItsPlaylistTime(t *testing.T) {
	r := newRig("v")
	r.push(segment{input: "v", clock: 10 * s})
	r.Restart(queue.Start{Mode: queue.Precise, At: 21 * s}, true)
	r.push(segment{input: "v", index: 10, clock: 777 * s, period: 3})
	assert.Equal(t, "v21", r.finish())
}

func TestSwitches(t *testing.T) {
	for name, c := range map[string]struct {
		how     Switch
		clock   time.Duration
		want    string
		outcome Outcome
	}{
		"in time":               {Switch{CanRewind: true}, 12 * s, "v0 v1 v2 v3", Outcome{}},
		"late":                  {Switch{CanRewind: true}, 13 * s, "v0 v1", Outcome{Late: s}},
		"late for good":         {Switch{}, 13 * s, "v0 v1 v3 v4", Outcome{Fault: demuxed.Fault{Kind: demuxed.SwitchHole}}},
		"guessed wrongly":       {Switch{Guessed: true}, 11 * s, "v0 v1 v2", Outcome{Shift: -s}},
		"with an encoder delay": {Switch{SameCut: true, Tolerance: 500 * ms}, 12100 * ms, "v0 v1 v2 v3", Outcome{}},
	} {
		r := newRig("v")
		r.push(segment{input: "v", clock: 10 * s})
		r.byName["v"].Switch(c.how)
		r.push(segment{input: "v", index: 1, clock: c.clock})
		assert.Equal(t, c.want, r.finish(), name)
		var got Outcome
		for _, outcome := range r.outcomes {
			got.Late, got.Shift, got.Fault.Kind = got.Late+outcome.Late, got.Shift+outcome.Shift, got.Fault.Kind+outcome.Fault.Kind
		}
		assert.Equal(t, c.outcome, got, name)
	}
}

func TestANewRunGoesOnFromTheState(t *testing.T) {
	var all []segment
	for i, clock := range []time.Duration{10 * s, 12 * s, 700 * s, 702 * s} {
		for _, input := range []string{"v", "a"} {
			all = append(all, segment{input, i, clock, int64(i / 2), i == 2})
			clock -= time.Duration(i/2) * 300 * ms
		}
	}
	for delivered := range 13 {
		first, second := newRig("v", "a"), newRig("v", "a")
		first.push(all...)
		first.deliver(1 + delivered)
		saved, err := json.Marshal(first.State())
		require.NoError(t, err)
		var state State
		require.NoError(t, json.Unmarshal(saved, &state))
		second.tracks.Restore(first.tracks.State(), state.Skew)
		second.Restore(state)
		for _, g := range all {
			if from := int(state.Inputs[g.input].Number); g.index >= from {
				g.tagged = g.tagged && g.index > from
				second.push(g)
			}
		}
		times := strings.NewReplacer("|", "")
		assert.Equal(t, times.Replace(first.finish()), times.Replace(second.finish()), "after %d samples", 1+delivered)
	}
}
