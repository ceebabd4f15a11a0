package loss

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const s = time.Second

var (
	film  = Rendition{Role: Main, ID: "film"}
	sound = Rendition{Role: Audio, ID: "sound"}
	cues  = Rendition{Role: Subtitles, ID: "cues"}
)

func listed(l *Ledger) (lines []string) {
	for _, h := range l.Holes() {
		lines = append(lines, fmt.Sprintf("%s %s %v+%v", h.Role, h.Kind, h.Position, h.Duration))
	}
	return lines
}

// second returns the segment that the playlist has at a whole second.
func second(n int) Segment {
	return Segment{URL: fmt.Sprint(n, ".ts"), Sequence: uint64(n), Position: time.Duration(n) * s, Duration: s, WellFormed: true}
}

func TestHolesThatTouchAreMergedInAnyOrder(t *testing.T) {
	var l Ledger
	for _, at := range []time.Duration{8, 2, 4, 3, 3} {
		l.Enter(film, Hole{Kind: Missing, Position: at * s, Duration: s})
	}
	l.Enter(sound, Hole{Kind: Missing, Position: 2 * s, Duration: s})
	l.Enter(film, Hole{Kind: Gap, Position: 5 * s, Duration: s})
	l.Enter(film, Hole{Kind: Damaged, Position: 6 * s})
	assert.Equal(t, []string{"main missing 2s+3s", "audio missing 2s+1s", "main gap 5s+1s", "main damaged 6s+0s", "main missing 8s+1s"}, listed(&l))
	assert.Equal(t, Totals{Holes: 3, Duration: 5 * s, Damaged: 1}, l.Totals())
}

func TestListOfDamageIsBounded(t *testing.T) {
	var l Ledger
	for i := range time.Duration(10 * mostUnsized) {
		l.Enter(film, Hole{Kind: Damaged, Position: i * s})
	}
	holes := l.Holes()
	require.Len(t, holes, mostUnsized)
	assert.Equal(t, (10*mostUnsized-1)*s, holes[mostUnsized-1].end())
}

func TestCondensingKeepsTheTotals(t *testing.T) {
	var l Ledger
	for i := range time.Duration(1000) {
		l.Skipped(film, Hole{Kind: Missing, Position: 2 * i * s, Duration: s})
		l.Condense()
	}
	assert.Less(t, len(l.Holes()), 20)
	assert.Equal(t, Totals{Holes: 1000, Duration: 1000 * s}, l.Totals())
}

func TestChangesAreSmallAndRebuildTheLedger(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var l Ledger
	var entries []Entry
	var changes []Change
	for i := range 4000 {
		r, at := []Rendition{film, sound}[random.IntN(2)], time.Duration(i-random.IntN(4))*s
		if kind := []Kind{Gap, Missing, Damaged}[random.IntN(3)]; random.IntN(8) == 0 {
			l.book.withdraw(r.ID, kind, at)
		} else {
			l.Enter(r, Hole{Kind: kind, Position: at, Duration: time.Duration(random.IntN(2)) * s})
		}
		for _, change := range l.TakeChanges() {
			require.LessOrEqual(t, len(change.Entries), 4)
			changes = append(changes, change)
		}
		if i == 1000 {
			entries, changes = l.Entries(), nil
		}
	}
	assert.Empty(t, l.TakeChanges())
	var resumed Ledger
	resumed.Resume(entries, changes)
	assert.Equal(t, l.Entries(), resumed.Entries())
}

func TestResumedRunGetsAnotherChanceAtWhatItLoadsAgain(t *testing.T) {
	var entries []Entry
	require.NoError(t, json.Unmarshal([]byte(`[
		{"Kind":"missing","Role":"main","Position":6000000000,"Duration":3000000000,"Playlist":"film","Listed":6000000000},
		{"Kind":"missing","Role":"main","Position":1000000000,"Duration":1000000000,"Playlist":"film","Listed":1000000000}]`), &entries))
	var l Ledger
	l.Resume(entries, nil)
	l.Loaded(film, second(7))
	assert.Equal(t, []string{"main missing 1s+1s", "main missing 6s+1s"}, listed(&l))
}

func TestLagging(t *testing.T) {
	ahead := Standing{Rendition: film, Reached: 30 * s, Target: 2 * s}
	for name, test := range map[string]struct {
		other Standing
		want  []string
	}{
		"stood still":           {Standing{Rendition: sound, Reached: 20 * s, Target: 2 * s, Still: 10 * s}, []string{"audio missing 20s+10s"}},
		"never loaded":          {Standing{Rendition: cues, Reached: 5 * s, Still: time.Hour}, []string{"subtitles missing 5s+25s"}},
		"abandoned":             {Standing{Rendition: cues, Reached: 29 * s, Target: 2 * s, Abandoned: true}, []string{"subtitles missing 29s+1s"}},
		"as usual":              {other: Standing{Rendition: sound, Reached: 26 * s, Target: 2 * s, Still: 10 * s}},
		"long segments":         {other: Standing{Rendition: cues, Reached: 20 * s, Target: 6 * s, Still: 10 * s}},
		"behind, but growing":   {other: Standing{Rendition: sound, Reached: 20 * s, Target: 2 * s, Still: s}},
		"ended":                 {other: Standing{Rendition: sound, Reached: 20 * s, Target: 2 * s, Still: 10 * s, Done: true}},
		"subtitles lead by far": {other: Standing{Rendition: cues, Reached: 90 * s, Target: 2 * s}},
	} {
		var l Ledger
		ahead.Still = time.Minute
		holes := l.Lagging([]Standing{ahead, test.other})
		assert.Equal(t, test.want, listed(&l), name)
		assert.Equal(t, test.want != nil, holes[1].Duration > 0, name)
	}
}

func BenchmarkHoles(b *testing.B) {
	for _, count := range []time.Duration{1000, 100_000} {
		b.Run(fmt.Sprint(int(count)), func(b *testing.B) {
			for b.Loop() {
				var l Ledger
				for i := range count {
					l.Skipped(film, Hole{Kind: Gap, Position: 2 * i * s, Duration: s})
					l.TakeChanges()
				}
			}
		})
	}
}
