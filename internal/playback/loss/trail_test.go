package loss

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

const ms = time.Millisecond

// pictures and audio return 25 and 50 frames a second, between times in milliseconds.
func pictures(from, to time.Duration) []Span {
	return []Span{{ID: 1, Video: true, Samples: int(to-from) / 40, Start: from * ms, End: to * ms, DecodeStart: from * ms, HasKeyframe: true}}
}

func audio(from, to time.Duration) []Span {
	return []Span{{ID: 2, Samples: int(to-from) / 20, Start: from * ms, End: to * ms, DecodeStart: from * ms, Wraps: true}}
}

func muxed(from, to time.Duration) []Span { return append(pictures(from, to), audio(from, to)...) }

// stretched returns pictures of which the last is made to reach the next second.
func stretched(from, to time.Duration) []Span {
	spans := pictures(from, to)
	spans[0].End = spans[0].Start + s
	return spans
}

// after puts three whole seconds before some segments.
func after(whole func(from, to time.Duration) []Span, rest ...[]Span) [][]Span {
	return append([][]Span{whole(0, 1000), whole(1000, 2000), whole(2000, 3000)}, rest...)
}

// play gives a ledger segments of one second, of which those without spans are empty.
func play(l *Ledger, segments ...[]Span) []string {
	for i, spans := range segments {
		l.Loaded(film, second(i))
		l.Measured(film, second(i), spans)
		if spans == nil {
			l.Emptied(film, "no frames")
		}
	}
	l.Final(film, uint64(len(segments)-1))
	l.End()
	return listed(l)
}

func TestWhereSegmentsMeet(t *testing.T) {
	for name, test := range map[string]struct {
		segments [][]Span
		want     []string
	}{
		"they join":                 {segments: [][]Span{muxed(0, 1000), muxed(1000, 2000)}},
		"the clock jumps":           {segments: [][]Span{muxed(0, 1000), muxed(9000, 10000)}},
		"a duration is inexact":     {segments: [][]Span{muxed(0, 500), muxed(500, 1500)}},
		"one is cut short":          {[][]Span{muxed(0, 400), muxed(1000, 2000)}, []string{"main damaged 400ms+600ms"}},
		"a few frames are cut off":  {[][]Span{append(stretched(0, 920), audio(0, 900)...), muxed(1000, 2000)}, []string{"main damaged 900ms+100ms"}},
		"one lacks its beginning":   {[][]Span{muxed(0, 1000), muxed(1600, 2000), muxed(2000, 3000)}, []string{"main damaged 1s+600ms"}},
		"the sound stumbles":        {segments: [][]Span{append(pictures(0, 1000), audio(0, 900)...), muxed(1000, 2000)}},
		"the sound drops out":       {after(muxed, pictures(3000, 4000), muxed(4000, 5000)), []string{"main damaged 3s+1s"}},
		"steady video is cut short": {after(pictures, stretched(3000, 3400), pictures(4000, 5000)), []string{"main damaged 3.4s+600ms"}},
		"a picture is dropped":      {segments: after(pictures, stretched(3000, 3960), pictures(4000, 5000))},
		"the frame rate falls":      {segments: after(pictures, stretched(3000, 3400), stretched(4000, 4400), stretched(5000, 5400))},
		"irregular video pauses":    {segments: [][]Span{stretched(0, 800), pictures(1000, 2000), stretched(2000, 2200), pictures(3000, 4000)}},
		"the last is cut short":     {after(muxed, muxed(3000, 3600)), []string{"main damaged 3.6s+400ms"}},
		"the last is cut late":      {after(muxed, append(pictures(3000, 3920), audio(3000, 3700)...)), []string{"main damaged 3.7s+300ms"}},
		"the sound ends early":      {segments: after(muxed, append(pictures(3000, 4000), audio(3000, 3300)...))},
		"all durations are inexact": {segments: [][]Span{muxed(0, 600), muxed(600, 1200), muxed(1200, 1600)}},
		"the clock wraps":           {[][]Span{audio(95443000, 95443400), audio(282, 1282)}, []string{"main damaged 400.311111ms+599.688889ms"}},
		"an empty one was longer":   {[][]Span{muxed(0, 1000), nil, muxed(2400, 3400)}, []string{"main empty 1s+1.4s"}},
		"one is empty":              {[][]Span{muxed(0, 1000), nil, muxed(2000, 3000)}, []string{"main empty 1s+1s"}},
		"an empty one is needless":  {segments: [][]Span{muxed(0, 1000), nil, nil, muxed(1000, 2000)}},
		"an empty one ends it":      {segments: [][]Span{muxed(0, 1000), nil}},
		"two empty ones end it":     {[][]Span{muxed(0, 1000), nil, nil}, []string{"main empty 1s+2s"}},
	} {
		assert.Equal(t, test.want, play(new(Ledger), test.segments...), name)
	}
}

func TestVideoWithNoKeyframe(t *testing.T) {
	blind := func(from, to time.Duration) []Span {
		spans := muxed(from, to)
		spans[0].HasKeyframe = false
		return spans
	}
	assert.Equal(t, []string{"main damaged 0s+2s"}, play(new(Ledger), blind(0, 1000), blind(1000, 2000)))
	assert.Empty(t, play(&Ledger{Unwanted: Tracks{Video: true}}, blind(0, 1000), blind(1000, 2000)))
	assert.Empty(t, play(new(Ledger), blind(0, 1000), muxed(1000, 2000), blind(2000, 3000)))
}

func TestHoleIsToldAtItsTrueSize(t *testing.T) {
	for name, test := range map[string]struct {
		listed, next time.Duration // in milliseconds
		want         string
	}{
		"as listed":       {2000, 3020, "main missing 1s+2s"},
		"guessed high":    {4000, 2400, "main missing 1s+1.4s"},
		"listed as zero":  {0, 2000, "main missing 1s+1s"},
		"the clock jumps": {2000, 90_000, "main missing 1s+2s"},
		"the clock stops": {2000, 1000, "main missing 1s+2s"},
	} {
		var l Ledger
		l.Loaded(film, second(0))
		l.Skipped(film, Hole{Kind: Missing, Position: s, Duration: test.listed * ms})
		l.Measured(film, second(0), muxed(0, 1000))
		next := Segment{Sequence: 2, Position: s + test.listed*ms, Duration: s}
		l.Loaded(film, next)
		l.Measured(film, next, muxed(test.next, test.next+1000))
		assert.Equal(t, []string{test.want}, listed(&l), name)
	}
}

func TestSegmentBeforeADiscontinuityOrAStop(t *testing.T) {
	var l Ledger
	for i, spans := range after(muxed, muxed(3000, 3200), muxed(0, 1000), muxed(1000, 2000), muxed(2000, 2200)) {
		segment := second(i)
		segment.Discontinuity = i == 4
		l.Loaded(film, segment)
		l.Measured(film, segment, spans)
	}
	l.End()
	assert.Equal(t, []string{"main damaged 3.2s+800ms"}, listed(&l), "playback may have stopped inside the last")
}

func TestDeclaredTrackThatNeverComes(t *testing.T) {
	var l Ledger
	l.Declared(film, Tracks{Video: true, Audio: true})
	assert.Equal(t, []string{"main absent 0s+3s"}, play(&l, after(pictures)...))
	assert.Zero(t, l.Totals(), "it is how the stream was published")
}
