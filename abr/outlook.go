package abr

import "math"

const (
	// minSpread is the uncertainty of even a steady link.
	minSpread = 0.05
	// usualMemory is the time constant of the link's usual rate, in seconds of media.
	usualMemory = 300.0
	// recoveryTime is the time constant, in seconds, with which a link that is
	// slower than usual is expected to recover.
	recoveryTime = 30.0
	// horizon is how many steps are planned. A step is one segment, or this
	// fraction of the buffer if that is longer.
	horizon = 8
	// maxCeiling is the buffer, in seconds, past which more is no safer.
	maxCeiling = 120.0
)

// outlook is what a plan assumes. Times are in seconds.
type outlook struct {
	bandwidth, spread float64
	latency           float64
	ceiling           float64 // the most buffer at which a request is sent
	step              float64 // media that one step loads
	steps             int     // after the segment being decided
	ends              bool    // the stream ends with them
}

// newOutlook sizes a plan for the buffer and for segments of a duration.
func newOutlook(state *State, duration, bandwidth float64) outlook {
	o := outlook{
		bandwidth: bandwidth,
		spread:    spread(state.Estimate),
		latency:   state.Estimate.Latency.Seconds(),
		ceiling:   max(min(state.MaxBuffer.Seconds()-duration, maxCeiling), duration),
		steps:     horizon,
	}
	o.step = max(duration, o.ceiling/horizon)
	// Spending the buffer gently takes longer than the horizon, so the end is planned for early.
	if after := math.Round((state.Remaining.Seconds() - duration) / o.step); state.Remaining > 0 && after <= 2*horizon {
		o.steps, o.ends = max(int(after), 0), true
	}
	return o
}

// forecast is the rate to expect of the next transfer, or zero if unknown. A fall
// in the recent rate may be noise or a new level, so it averages the two transfer times.
func forecast(estimate Estimate) float64 {
	cautious := cautiousBandwidth(estimate)
	if cautious == 0 {
		return 0
	}
	return 2 / (1/estimate.Bandwidth + 1/cautious)
}

// spread is the uncertainty of the forecast, as the logarithm of a ratio.
func spread(estimate Estimate) float64 {
	if estimate.Spread > minSpread { // false for NaN
		return min(estimate.Spread, 1)
	}
	return minSpread
}

// usualRate is the geometric mean of past forecasts.
type usualRate struct {
	logarithm float64
	known     float64 // seconds of media that it covers
}

func (u *usualRate) add(bandwidth, duration float64) {
	u.known = min(u.known, usualMemory) + duration
	u.logarithm += (math.Log(bandwidth) - u.logarithm) * duration / u.known
}

// recovered returns the rate to expect some seconds from now of a link that
// carries bandwidth. A link that is faster than usual is taken to stay so.
func (u *usualRate) recovered(bandwidth, seconds float64) float64 {
	below := max(u.logarithm-math.Log(bandwidth), 0)
	return bandwidth * math.Exp(below*-math.Expm1(-max(seconds, 0)/recoveryTime))
}
