package playout

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
)

const (
	s  = time.Second
	ms = time.Millisecond
)

// after returns the moment so long after playback began.
func after(d time.Duration) time.Time { return time.Unix(1e9, 0).Add(d) }

// playing returns a paced playhead that moves from 10 s.
func playing(speed float64) *Playhead {
	p := NewPlayhead(false)
	p.Start(10*s, 0, after(0))
	p.SetSpeed(speed, false, after(0))
	return p
}

func (p *Playhead) at(d time.Duration) time.Duration { return p.Status(after(d)).Clock.At(after(d)) }

func TestReach(t *testing.T) {
	for name, c := range map[string]struct {
		speed    float64
		next     Next
		now      time.Duration
		due      time.Time
		leapt    bool
		playhead time.Duration
	}{
		"due":                    {1, Next{At: 11 * s, Written: 11 * s}, s, time.Time{}, false, 11 * s},
		"ahead":                  {1, Next{At: 12 * s, Written: 11 * s}, s, after(2 * s), false, 11 * s},
		"rounded up to a tick":   {1, Next{At: 11033 * ms, Written: 11 * s}, s, after(1040 * ms), false, 11 * s},
		"at double speed":        {2, Next{At: 14 * s, Written: 11 * s}, s, after(2 * s), false, 12 * s},
		"the sink lags a second": {1, Next{At: 11 * s, Written: 11 * s}, 2 * s, time.Time{}, false, 12 * s},
		"the sink lags more":     {1, Next{At: 11 * s, Written: 11 * s}, 5 * s, time.Time{}, false, 11 * s},
		"decode-only is no lag":  {1, Next{At: 5 * s, Written: 5 * s, DecodeOnly: true}, 0, time.Time{}, false, 10 * s},
		"nor is the first":       {1, Next{At: 5 * s, Written: -demuxed.Forever}, 0, time.Time{}, false, 10 * s},
		"a hole is sat through":  {1, Next{At: 20 * s, RunsOut: 11 * s}, s, after(10 * s), false, 11 * s},
		"unless live is late":    {1, Next{At: 20 * s, RunsOut: 11 * s, Excess: 4 * s}, s, after(s), true, 15 * s},
		"a leap ends at media":   {1, Next{At: 20 * s, RunsOut: 11 * s, Excess: 40 * s}, s, after(s), true, 20 * s},
		"a picture still stands": {1, Next{At: 20 * s, RunsOut: 20 * s, Excess: 4 * s}, s, after(10 * s), false, 11 * s},
	} {
		p := playing(c.speed)
		due, leapt := p.Reach(c.next, after(c.now))
		assert.Equal(t, c.due, due, name)
		assert.Equal(t, c.leapt, leapt, name)
		assert.Equal(t, c.playhead, p.at(c.now), name)
	}
}

func TestEveryEndOfAStallCountsIt(t *testing.T) {
	for name, c := range map[string]struct {
		end  func(*Playhead, time.Time)
		want State
	}{
		"media": {func(p *Playhead, now time.Time) { assert.Equal(t, 3*s, p.Recover(now)) }, Playing},
		"hole":  {func(p *Playhead, now time.Time) { p.Starve(20*s, 11*s, now) }, Playing},
		"pause": {func(p *Playhead, now time.Time) { p.SetPaused(true, now) }, Playing},
		"seek":  {func(p *Playhead, now time.Time) { assert.True(t, p.Jump(now)) }, Seeking},
		"end":   {(*Playhead).End, Ended},
	} {
		p := playing(1)
		due, _ := p.Starve(12*s, 11*s, after(s))
		assert.Equal(t, after(2*s), due)
		p.Starve(12*s, 11*s, after(2500*ms))
		p.Starve(12*s, 11*s, after(3*s))
		require.Equal(t, Stalled, p.State())
		assert.Equal(t, 12*s, p.at(4*s))
		assert.Equal(t, 1500*ms, p.Status(after(4*s)).StallTime)
		c.end(p, after(5500*ms))
		assert.Equal(t, c.want, p.State(), name)
		status := p.Status(after(time.Hour))
		assert.Equal(t, 1, status.Stalls, name)
		assert.Equal(t, 3*s, status.StallTime, name)
	}
}

func TestPauseDrainAndFollowing(t *testing.T) {
	p := NewPlayhead(false)
	p.SetPaused(true, after(0))
	assert.False(t, p.Jump(after(0)))
	assert.True(t, p.State() == Starting && p.Status(after(0)).Following, "nothing has been missed before the start")

	p = playing(1)
	p.SetPaused(true, after(s))
	assert.False(t, p.SetSpeed(1, false, after(s)))
	assert.Equal(t, 11*s, p.at(9*s))
	assert.False(t, p.Status(after(s)).Following)
	for rate, follows := range map[float64]bool{1: true, 2: false} {
		p.SetRate(rate)
		p.Follow(true)
		assert.Equal(t, follows, p.Status(after(s)).Following)
	}
	p.Drain()
	p.SetPaused(true, after(s))
	assert.False(t, p.Paused() || p.Paced())
}

func TestALatePictureSlowsTheScan(t *testing.T) {
	p := NewPlayhead(false)
	p.SetRate(-8)
	assert.Equal(t, after(0), p.ReachPicture(60*s, 125*ms, after(0)))
	assert.Equal(t, after(250*ms), p.ReachPicture(58*s, 125*ms, after(0)))
	assert.Equal(t, after(3*s), p.ReachPicture(56*s, 125*ms, after(3*s)))
	assert.Equal(t, after(3250*ms), p.ReachPicture(54*s, 125*ms, after(3*s)))
}
