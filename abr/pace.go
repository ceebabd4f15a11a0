package abr

import "math"

// burstBytes is the largest TLS record. None of a record can be read until all has come.
const burstBytes = 16 << 10

// pace is a moving average of the rate at which one segment arrives, in bits a
// second. It starts at the forecast, and carries over to a request that replaces
// an abandoned one.
type pace struct {
	expected, now float64
	// slack is how far one pause can lower the average of a healthy transfer,
	// which waits for a round trip in slow start, and for each burst.
	slack float64
	last  Progress
}

func newPace(expected float64) pace { return pace{expected: expected, now: expected} }

// update takes a reading, with buffer seconds in hand, and reports whether there was
// anything new to read.
func (p *pace) update(progress Progress, estimate Estimate, buffer float64) bool {
	if progress.Rung != p.last.Rung || progress.Elapsed < p.last.Elapsed {
		p.last = Progress{}
	}
	// A slow spell is believed sooner on a steady link, where it is more likely to
	// be a new rate than noise, and when the buffer leaves less time to find out.
	pause := max(estimate.Latency.Seconds(), 0) + bits(burstBytes)/max(p.expected, 1)
	memory := spread(estimate)*buffer + pause
	p.slack = p.expected * pause / memory

	flowingSince := progress.Latency.Seconds()
	if progress.Latency == 0 && progress.Received == 0 {
		// Silence counts as a rate of zero only once the answer is overdue.
		flowingSince = estimate.Latency.Seconds() + memory
	}
	interval := progress.Elapsed.Seconds() - max(p.last.Elapsed.Seconds(), flowingSince)
	if interval <= 0 {
		return false
	}
	rate := bits(progress.Received-p.last.Received) / interval
	p.now, p.last = max(rate+(p.now-rate)*math.Exp(-interval/memory), 1), progress
	return true
}

// onCourse reports whether, but for a pause, the transfer keeps its forecast and
// brings its last bits within some seconds.
func (p *pace) onCourse(bitsLeft, seconds float64) bool {
	rate := min(p.now+p.slack, max(p.now, p.expected))
	return rate >= (1-minSpread)*p.expected && bitsLeft < rate*seconds
}
