package queue

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/media"
)

const s = time.Second

// rig makes runs, and checks at the end that no lease is left.
type rig struct {
	*Tracks
	leases int
}

func newRig(t *testing.T, holdOpenCues bool) *rig {
	t.Helper()
	r := &rig{Tracks: New(holdOpenCues)}
	t.Cleanup(func() {
		r.Restart(Start{})
		assert.Zero(t, r.leases, "leases")
	})
	return r
}

// add queues samples of a second each, from a time on. A capital letter is a
// keyframe, and a small one another sample. The letter is also its bytes.
func (r *rig) add(how Placed, id demuxed.TrackID, from time.Duration, letters string) []demuxed.Fault {
	var samples []demuxed.Sample
	for i, letter := range []byte(letters) {
		at := from + time.Duration(i)*s
		sample := demuxed.Sample{DTS: at, PTS: at, Duration: s, Data: []byte{letter}}
		if letter < 'a' {
			sample.Flags = media.Keyframe
		}
		samples = append(samples, sample)
	}
	return r.addSamples(how, id, samples...)
}

func (r *rig) addSamples(how Placed, id demuxed.TrackID, samples ...demuxed.Sample) []demuxed.Fault {
	r.leases++
	track := &demuxed.Track{ID: id, Samples: samples, Segment: new(demuxed.Segment)}
	for i := range samples {
		samples[i].Format = &media.Track{Kind: id.Kind}
	}
	track.Shift(0)
	how.Run = &demuxed.Run{Tracks: []*demuxed.Track{track}, Lease: demuxed.NewLease(func() { r.leases-- })}
	how.Feeder = cmp.Or(how.Feeder, 1)
	defer how.Release()
	return r.Add(how)
}

// upTo delivers all that a horizon allows. A sample is written as its bytes and
// its second, with "|" for Discontinuity, "?" for DecodeOnly and "+" before a cue's length.
func (r *rig) upTo(horizon time.Duration, feeding ...Feeder) string {
	r.SetBounds(Bounds{Anchored: true, Horizon: horizon, Feeding: feeding})
	var words []string
	for r.Peek() != nil {
		sample := r.Pop()
		word := fmt.Sprint(string(sample.Data), sample.PTS.Seconds())
		switch {
		case sample.Flags.Has(media.Discontinuity):
			word = "|" + word
		case sample.Flags.Has(media.DecodeOnly):
			word += "?"
		case sample.Track.ID.Kind == media.Subtitle:
			word += fmt.Sprint("+", sample.Duration.Seconds())
		}
		words = append(words, word)
	}
	return strings.Join(words, " ")
}

func (r *rig) rest() string { return r.upTo(demuxed.Forever) }

var video, audio, text = demuxed.VideoID, demuxed.AudioID(0), demuxed.SubtitleID(0)

func TestTracksInterleaveUpToTheHorizon(t *testing.T) {
	r := newRig(t, false)
	r.add(Placed{}, text, s, "T")
	r.add(Placed{}, audio, 0, "AAAA")
	r.add(Placed{}, video, 0, "VvVv")
	assert.Nil(t, r.Peek())
	assert.Equal(t, "V0 A0 v1 A1 T1+1", r.upTo(2*s))
	assert.False(t, r.Drained())
	assert.Equal(t, Progress{Played: s, Shown: s, CutsCleanly: true}, r.Progress())
	r.SetBounds(Bounds{Anchored: true, Horizon: 2100 * time.Millisecond, Margin: 200 * time.Millisecond})
	assert.Nil(t, r.Peek())
	r.SetEnd(3 * s)
	assert.Equal(t, "V2 A2", r.upTo(4*s))
	assert.True(t, r.Drained())
	assert.False(t, r.Progress().CutsCleanly)
	r.SetEnd(demuxed.Forever)
	r.Drop(func(id demuxed.TrackID) bool { return id == audio })
	assert.Equal(t, "v3", r.rest())
	assert.Zero(t, r.leases)
}

func TestSplices(t *testing.T) {
	switched := Placed{Switched: true}
	for name, c := range map[string]struct {
		id      demuxed.TrackID
		how     Placed
		from    time.Duration
		letters string
		want    string
		fault   demuxed.FaultKind
	}{
		"at the end":            {video, switched, 4 * s, "Nn", "O2 o3 N4 n5", ""},
		"over what is queued":   {video, switched, 0, "NnnNn", "O2 N3 n4", ""},
		"from another feeder":   {video, Placed{Feeder: 2}, 2 * s, "Nnn", "N2 n3 n4", ""},
		"in a GOP that is gone": {video, switched, s, "Nnnn", "O2 o3 N1? n2? n3? n4", ""},
		"with no keyframe":      {video, switched, 4 * s, "nnN", "O2 o3 N6", demuxed.SwitchHole},
		"the same once more":    {video, Placed{Switched: true, Repeats: true}, 0, "OoOoo", "O2 o3 o4", ""},
		"a discontinuity":       {video, Placed{Broken: true}, 4 * s, "Nn", "O2 o3 |N4 n5", ""},
		"a hole":                {video, Placed{Broken: true, AfterHole: true}, 6 * s, "nNn", "O2 o3 |N7 n8", demuxed.UndecodableStart},
		"audio":                 {audio, switched, 0, "NNNNN", "N2 N3 N4", ""},
	} {
		r := newRig(t, false)
		r.add(Placed{}, c.id, 0, "OoOo")
		require.Equal(t, "O0 o1", r.upTo(2*s))
		var fault demuxed.FaultKind
		for _, found := range r.add(c.how, c.id, c.from, c.letters) {
			fault += found.Kind
		}
		assert.Equal(t, c.want, r.rest(), name)
		assert.Equal(t, c.fault, fault, name)
	}
}

func TestABackupGoesOnInMidGOP(t *testing.T) {
	for backup, want := range map[string]string{"Ooo": "o3 o4", "Nnn": "N0? n1? n2? n3 n4"} {
		r := newRig(t, false)
		r.add(Placed{}, video, 0, "Ooo")
		r.rest()
		r.add(Placed{Switched: true}, video, 0, backup)
		assert.Empty(t, r.rest())
		assert.Empty(t, r.add(Placed{}, video, 3*s, backup[1:]))
		assert.Equal(t, want, r.rest())
	}
}

func TestSeeks(t *testing.T) {
	for start, want := range map[Start]string{
		{Keyframe, 4 * s}:                   "V3 A3 T3+2 v4 A4 v5 A5",
		{Keyframe, 2800 * time.Millisecond}: "V3 A3 T3+2 v4 A4 v5 A5",
		{Precise, 4 * s}:                    "V3? v4 A4 T4+1 v5 A5",
		{Precise, 3 * s}:                    "V3 A3 T3+2 v4 A4 v5 A5",
	} {
		r := newRig(t, false)
		r.Restart(start)
		r.addSamples(Placed{}, text, demuxed.Sample{Duration: 5 * s, Data: []byte("T")})
		r.add(Placed{}, video, 0, "Vvv")
		r.add(Placed{}, audio, 0, "AAAAAA")
		assert.Empty(t, r.upTo(3*s))
		assert.False(t, r.Ready())
		r.add(Placed{}, video, 3*s, "Vvv")
		assert.Equal(t, want, r.rest(), start)
		assert.True(t, r.Ready())
	}
}

func TestACueComesOnce(t *testing.T) {
	cue := func(from, to time.Duration, open bool) demuxed.Sample {
		return demuxed.Sample{DTS: from * s, PTS: from * s, Duration: (to - from) * s, Data: []byte("T"), Open: open}
	}
	for name, c := range map[string]struct {
		hold bool
		next demuxed.Sample
		want string
	}{
		"repeated":        {false, cue(1, 2, false), "T1+1;"},
		"prolonged, held": {true, cue(2, 3, false), ";T1+2"},
		"prolonged":       {false, cue(1, 3, false), "T1+1;T2+1"},
		"said again":      {true, cue(3, 4, false), ";T1+1 T3+1"},
	} {
		r := newRig(t, c.hold)
		r.addSamples(Placed{Text: true}, text, cue(1, 2, true))
		first := r.upTo(9*s, 1)
		r.addSamples(Placed{Text: true, Start: 2 * s}, text, c.next)
		assert.Equal(t, c.want, first+";"+r.upTo(9*s, 1), name)
	}
}

func TestAMessageComesOnce(t *testing.T) {
	r, format := newRig(t, false), &media.Track{Kind: media.Metadata, Codec: media.SCTE35}
	for _, at := range []time.Duration{2 * s, s, s + time.Millisecond} {
		r.AddMessage(format, at, []byte("M"))
	}
	assert.Equal(t, "M1 M2", r.rest())
}

func TestARestoredStatePassesOverWhatWasDelivered(t *testing.T) {
	earlier, later := newRig(t, false), newRig(t, false)
	fill := func(r *rig) {
		r.add(Placed{}, video, 0, "Vvvv")
		r.add(Placed{}, audio, 0, "AAAA")
		r.add(Placed{}, text, s, "TU")
	}
	fill(earlier)
	earlier.upTo(2 * s)
	later.Restore(earlier.State(), 0)
	fill(later)
	assert.Equal(t, "v2 A2 U2+1 v3 A3", later.rest())
}

func TestQueriesChangeNothing(t *testing.T) {
	asked, left := newRig(t, false), newRig(t, false)
	for _, r := range []*rig{asked, left} {
		r.Restart(Start{Precise, 3 * s})
		r.add(Placed{}, video, 0, "VvVvv")
		r.add(Placed{}, audio, 0, "AAAAA")
		r.SetBounds(Bounds{Anchored: true, Horizon: 5 * s})
	}
	_, _ = asked.From()
	_, _ = asked.End(demuxed.AudioID(1))
	_ = []any{asked.Peek(), asked.Ready(), asked.Drained(), asked.Horizon(), asked.Progress(), asked.Skew(), asked.DateAt(0), asked.State(), slices.Collect(asked.Fronts())}
	assert.Equal(t, left.State(), asked.State())
	assert.Len(t, asked.queues.all, len(left.queues.all))
	assert.Equal(t, left.rest(), asked.rest())
}

func TestSwitchBackTakesOutThePicturesThatWereToBeDecodedAgain(t *testing.T) {
	r := newRig(t, false)
	r.add(Placed{}, video, 0, "AaBb")
	require.Equal(t, "A0", r.upTo(s))
	r.add(Placed{Switched: true}, video, 0, "Xxxxx")
	r.add(Placed{Switched: true}, video, 2*s, "CcD")
	assert.Equal(t, "a1 C2 c3 D4", r.rest())
}
