package abr

import "time"

// isShallow reports whether the buffer cannot hold one segment while the next loads,
// and so has no room to trade against quality.
func isShallow(state State) bool {
	return state.MaxBuffer/2 < state.SegmentDuration
}

// bufferGauge notices a buffer that does not grow although the link has time to
// spare: at the live edge, or when the consumer takes media as fast as it comes.
// Giving up quality to fill such a buffer gains nothing.
type bufferGauge struct {
	pinned bool
	level  time.Duration // at the previous choice
	doubt  int           // recent segments that should have raised the level and did not
}

// observe must be called before the ladder advances to the next segment.
func (g *bufferGauge) observe(state State, l *ladder) {
	const pinnedAt, maxDoubt = 2, 4
	gained := (state.Buffer - g.level).Seconds()
	g.level = state.Buffer
	bandwidth := cautiousBandwidth(state.Estimate)
	if !l.has(state.Current) || bandwidth == 0 {
		return
	}
	spare := l.duration - l.rungs[state.Current].nextBits/bandwidth - state.Estimate.Latency.Seconds()
	full := state.Buffer >= state.MaxBuffer-state.SegmentDuration*3/2
	switch {
	case full:
		g.doubt = 0
	case gained > max(spare, 0.2*l.duration)/2 || gained < -l.duration/2:
		g.doubt = max(g.doubt-1, 0)
	case spare > 0.2*l.duration:
		g.doubt = min(g.doubt+1, maxDoubt)
	}
	g.pinned = g.doubt >= pinnedAt || g.pinned && g.doubt > 0
}
