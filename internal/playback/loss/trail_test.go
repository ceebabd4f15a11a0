package loss

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

const ms = time.Millisecond

// muxed returns pictures and sound between two times in milliseconds.
func muxed(from, to time.Duration) []Span {
	return []Span{{Video: true, Start: from * ms, End: to * ms, HasKeyframe: true}, {Start: from * ms, End: to * ms}}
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
	l.End()
	return listed(l)
}

func TestWhereSegmentsMeet(t *testing.T) {
	for name, test := range map[string]struct {
		segments [][]Span
		want     []string
	}{
		"they join":                {segments: [][]Span{muxed(0, 1000), muxed(1000, 2000)}},
		"the clock jumps":          {segments: [][]Span{muxed(0, 1000), muxed(9000, 10000)}},
		"a duration is inexact":    {segments: [][]Span{muxed(0, 500), muxed(500, 1500)}},
		"one is cut short":         {[][]Span{muxed(0, 400), muxed(1000, 2000)}, []string{"main damaged 400ms+600ms"}},
		"one is empty":             {[][]Span{muxed(0, 1000), nil, muxed(2000, 3000)}, []string{"main empty 1s+1s"}},
		"an empty one is needless": {segments: [][]Span{muxed(0, 1000), nil, nil, muxed(1000, 2000)}},
		"an empty one ends it":     {segments: [][]Span{muxed(0, 1000), nil}},
		"two empty ones end it":    {[][]Span{muxed(0, 1000), nil, nil}, []string{"main empty 1s+2s"}},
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
	assert.Empty(t, play(&Ledger{NoVideo: true}, blind(0, 1000), blind(1000, 2000)))
	assert.Empty(t, play(new(Ledger), blind(0, 1000), muxed(1000, 2000), blind(2000, 3000)))
}
