package abr

import (
	"math"
	"slices"
)

// A second of media is worth its rung's utility. Costs are given in steps of
// utility one, as the QoE measure of Pensieve (Mao et al., 2017) gives them in
// segments, so they keep their weight in a plan whatever the length of its steps.
const (
	// stallCost is the cost of a second of stall.
	stallCost = 2.66
	// minStallCost is its least cost, in seconds of utility one. With short segments
	// the measure would rather stall all the time than drop a rung; viewers would not.
	minStallCost = 8
	// switchCost is the cost of changing utility by one. The measure charges 1 for
	// a switch that lasts. One that noise caused is undone and so costs 2.
	switchCost = 1.5
	// riskFall is how often the risk of a stall that the forecast does not foresee
	// falls to 1/e between an empty buffer and a full one.
	riskFall = 3
)

const (
	levels   = 12 // buffer levels at which worth is computed
	outcomes = 3  // equally likely link rates: below, at and above the forecast
)

// link is a forecast with its uncertainty: the seconds a bit takes in each outcome.
type link [outcomes]float64

func newLink(bandwidth, spread float64) link {
	scatter := math.Exp(spread)
	return link{scatter / bandwidth, 1 / bandwidth, 1 / scatter / bandwidth}
}

// plan holds the worth of the best way to go on from each rung and buffer level,
// found by dynamic programming backwards from the horizon.
type plan struct {
	outlook
	perStall, perSwitch float64   // stallCost and switchCost, in seconds of utility one
	perSecond           float64   // levels in a second of buffer
	worth, scratch      []byLevel // by the rung last loaded
	moves               [][levels]move
}

// byLevel has a spare element, so that interpolating at the top needs no branch.
type byLevel [levels + 1]float64

// position is a buffer level between two of those computed.
type position struct {
	index    int
	fraction float64
}

// move is the result of one load from some buffer level.
type move struct {
	reward float64
	to     [outcomes]position
}

func (p *plan) solve(l *ladder, o outlook) {
	p.outlook, p.perSecond = o, (levels-1)/o.ceiling
	p.perStall, p.perSwitch = max(stallCost*o.step, minStallCost), switchCost*o.step
	link := newLink(o.bandwidth, o.spread)
	count := len(l.rungs)
	p.worth = slices.Grow(p.worth[:0], count)[:count]
	p.scratch = slices.Grow(p.scratch[:0], count)[:count]
	p.moves = slices.Grow(p.moves[:0], count)[:count]

	for level := range levels {
		fullness := float64(level) / (levels - 1)
		buffer := fullness * o.ceiling
		// The noisier the link, the more of the time an empty buffer spends stalled.
		risk := p.perStall * o.spread * math.Exp(-riskFall*fullness)
		// A second of buffer buys about a second of utility one: spent over t
		// seconds, it raises the bitrate by 1/t and so the utility by 1/t.
		var saved float64
		if !o.ends {
			saved = buffer
		}
		for i, r := range l.rungs {
			m := &p.moves[i][level]
			p.load(m, &link, r.rate*o.step, o.step, buffer-o.latency)
			m.reward += (r.utility - risk) * o.step
			p.worth[i][level] = saved
		}
	}
	for range o.steps {
		p.stepBack(l)
	}
}

// load sets m to the result of fetching size bits, which play for duration
// seconds, when the buffer lasts for buffer seconds from the first byte.
func (p *plan) load(m *move, link *link, size, duration, buffer float64) {
	m.reward = 0
	for i, slowness := range link {
		left := buffer - size*slowness
		if left < 0 {
			m.reward += left * p.perStall * (1.0 / outcomes)
			left = 0
		}
		m.to[i] = position{index: levels - 1}
		if level := (left + duration) * p.perSecond; level < levels-1 {
			m.to[i] = position{int(level), level - float64(int(level))}
		}
	}
}

// stepBack puts one more step in front of the plan.
func (p *plan) stepBack(l *ladder) {
	for i := range p.worth {
		moves, after, before := &p.moves[i], &p.worth[i], &p.scratch[i]
		for level := range moves {
			before[level] = moves[level].reward + after.mean(&moves[level].to)
		}
	}
	p.worth, p.scratch = p.scratch, p.worth
	// The cost of a switch adds up rung by rung, so a sweep each way tries them all.
	for i := 1; i < len(p.worth); i++ {
		p.worth[i].allow(&p.worth[i-1], p.perSwitch*l.distance(i, i-1))
	}
	for i := len(p.worth) - 1; i > 0; i-- {
		p.worth[i-1].allow(&p.worth[i], p.perSwitch*l.distance(i, i-1))
	}
}

// mean is the average of v over the outcomes.
func (v *byLevel) mean(to *[outcomes]position) float64 {
	var sum float64
	for i := range to {
		low, high := v[to[i].index], v[to[i].index+1]
		sum += low + to[i].fraction*(high-low)
	}
	return sum * (1.0 / outcomes)
}

// allow raises v wherever switching to other pays for its cost.
func (v *byLevel) allow(other *byLevel, cost float64) {
	for level := range levels {
		if switched := other[level] - cost; switched > v[level] {
			v[level] = switched
		}
	}
}

// option is one way to get the segment being decided.
type option struct {
	rung       int
	bits, wait float64 // yet to load, and the seconds until they begin
	// drain is the share of its transfer time by which it is taken to lower the
	// buffer. Stalls are always charged in full.
	drain float64
}

// score is the worth of taking an option now and following the plan after it.
func (p *plan) score(l *ladder, state *State, link link, o option) float64 {
	var full, discounted move
	buffer := state.Buffer.Seconds() - o.wait
	p.load(&full, &link, o.bits, l.duration, buffer)
	p.load(&discounted, &link, o.bits*o.drain, l.duration, buffer)
	score := l.rungs[o.rung].utility*l.duration + full.reward + p.worth[o.rung].mean(&discounted.to)
	if l.has(state.Current) {
		score -= p.perSwitch * l.distance(o.rung, state.Current)
	}
	return score
}
