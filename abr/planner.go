package abr

import "math"

const (
	// A rung that takes at most easyShare of the link, less its spread, is never too
	// high, so that a fast link does not begin by filling the buffer with a low one.
	easyShare = 0.5
	// Where the buffer cannot grow, a rung is entered when it takes at most
	// climbShare of the link, and kept up to holdShare.
	climbShare = 0.8
	holdShare  = 0.95
)

// NewDefault returns the default [Policy], which is also an [Abandoner].
//
// It plans several segments ahead for the most quality, less the cost of
// switches, of stalls and of the risk that a low buffer runs. So it stays on a
// rung unless a switch pays for itself, rides out dips on its buffer, and spends
// the buffer as the stream ends. Where the buffer cannot hold two segments, as in
// low-latency play, it keeps to the best rung that the link carries with a margin.
func NewDefault() Policy { return &planner{} }

type planner struct {
	ladder ladder
	gauge  bufferGauge
	usual  usualRate
	plan   plan
	pace   pace

	previous   int     // the rung of the last whole segment
	plannedFor float64 // the bandwidth that the plan was made from
}

func (p *planner) Choose(state State) int {
	l := &p.ladder
	p.gauge.observe(state, l)
	l.advance(state)
	bandwidth := forecast(state.Estimate)
	if bandwidth > 0 {
		p.usual.add(bandwidth, l.duration)
	}
	p.pace, p.previous = newPace(bandwidth), state.Current
	if bandwidth == 0 || isShallow(state) {
		return p.carried(state)
	}
	p.replan(&state, bandwidth)
	floor := l.highestWithin(easyShare * (1 - p.plan.spread) * cautiousBandwidth(state.Estimate))
	if p.gauge.pinned {
		floor = p.carried(state)
	}
	// A link looks steady until it has been seen to vary, so after n segments the
	// next transfer's spread is taken to be at least 1/(n+1).
	link := newLink(bandwidth, max(p.plan.spread, l.duration/(p.usual.known+l.duration)))
	// A plan cannot see that it will be revised with more known, so by itself it steps
	// down too early and up too late. To make up for that, a full buffer counts on the
	// next transfer being one spread faster than forecast.
	fullness := min(max(state.Buffer.Seconds()/p.plan.ceiling, 0), 1)
	drain := math.Exp(-p.plan.spread * fullness)
	best, bestScore := floor, math.Inf(-1)
	for i := floor; i < len(l.rungs); i++ {
		next := option{rung: i, bits: l.rungs[i].nextBits, wait: p.plan.latency, drain: drain}
		if score := p.plan.score(l, &state, link, next); score > bestScore {
			best, bestScore = i, score
		}
	}
	return best
}

func (p *planner) Abandon(state State, progress Progress) (int, bool) {
	l := &p.ladder
	canDrop := l.watch(state, progress)
	fresh := p.pace.update(progress, state.Estimate, max(state.Buffer.Seconds(), l.duration))
	if !canDrop {
		return 0, false
	}
	if isShallow(state) || p.gauge.pinned || p.pace.expected == 0 {
		return abandonIfLate(l, progress)
	}
	left := l.bitsLeft(progress)
	if !fresh || p.pace.onCourse(left, state.Buffer.Seconds()) || left <= l.bitsInstead(progress, 0) {
		return 0, false
	}
	state.Current = p.previous
	best := p.reconsider(&state, progress, left)
	return best, best < progress.Rung
}

// reconsider returns the rung from which to finish a segment that is behind,
// with left bits to go.
func (p *planner) reconsider(state *State, progress Progress, left float64) int {
	l, rate := &p.ladder, p.pace.now
	// Planning is the costly part, so a plan is kept while the rate is within its spread.
	if math.Abs(math.Log(rate/p.plannedFor)) > p.plan.spread || len(p.plan.worth) != len(l.rungs) {
		p.replan(state, rate)
	}
	link := newLink(rate, p.plan.spread)
	best := progress.Rung
	bestScore := p.plan.score(l, state, link, option{rung: best, bits: left, drain: 1})
	for i := range progress.Rung {
		instead := option{rung: i, bits: l.bitsInstead(progress, i), wait: p.plan.latency, drain: 1}
		if instead.bits >= left {
			continue
		}
		if score := p.plan.score(l, state, link, instead); score > bestScore {
			best, bestScore = i, score
		}
	}
	return best
}

// carried returns the best rung that the link sustains without a buffer's help.
func (p *planner) carried(state State) int {
	bandwidth := cautiousBandwidth(state.Estimate)
	climb, hold := p.ladder.highestWithin(climbShare*bandwidth), p.ladder.highestWithin(holdShare*bandwidth)
	return max(climb, min(hold, state.Current))
}

// replan counts on only as much recovery as comes before the buffer runs out.
// Hoping for more would keep a player that is stalling on a rung that is too high.
func (p *planner) replan(state *State, bandwidth float64) {
	p.plannedFor = bandwidth
	expected := p.usual.recovered(bandwidth, state.Buffer.Seconds())
	p.plan.solve(&p.ladder, newOutlook(state, p.ladder.duration, expected))
}
