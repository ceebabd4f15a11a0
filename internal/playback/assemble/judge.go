package assemble

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
)

// judge says where the timestamps of an input's next run put it. It changes nothing.
type judge struct {
	inputs  inputs
	periods []Period
	skew    listed.Skew
}

func (p *Placer) judge() judge { return judge{p.inputs, p.periods.Periods(), p.lead.skew} }

// verdict is what a run's timestamps say about its place.
type verdict struct {
	kind     verdictKind
	period   Period        // if it fits
	expected time.Duration // about where the run starts
}

type verdictKind int

const (
	fits     verdictKind = iota // it belongs to a known period
	boundary                    // it follows its input's media in a new period
	apart                       // it needs a period of its own, by playlist time
	early                       // the other inputs must come this far first
)

func (j judge) head(in *Input) verdict {
	s := in.head()
	switch saved := in.resume.saved; {
	case saved != nil && saved.names(s):
		return verdict{fits, saved.Period, saved.Start}
	case !in.placed.any() || s.switched:
		return j.newcomer(in, s)
	case s.continues || !s.tagged && in.placed.goesOnWith(s) && !in.placed.doubts(s):
		return verdict{fits, in.placed.period, in.expected()}
	}
	return verdict{kind: boundary, expected: in.expected()}
}

// newcomer judges the first run from a playlist.
func (j judge) newcomer(in *Input, s *placedSegment) verdict {
	own, expected := in.placed.period, j.skew.Presented(s.position)
	follows := in.placed.any() && (s.how.Tolerance > 0 || (expected-in.expected()).Abs() < demuxed.MaxLeap)
	if follows {
		expected = in.expected()
	}
	period, found := j.match(s, expected, j.clockTolerance(in, s), likelyClock)
	if found && in.placed.any() && period.Sequence == own.Sequence && s.miss(own.Offset, expected).Abs() < 2*encoderDelay {
		period = own // Periods that differ by an encoder's delay all fit.
	}
	switch {
	case follows && (!found || in.leaves(s, period)):
		return verdict{kind: boundary, expected: expected}
	case found:
		return verdict{fits, period, expected}
	case j.peerIsBehind(in, expected):
		return verdict{kind: early, expected: expected}
	}
	return verdict{kind: apart, expected: expected}
}

// clockTolerance returns how far from its playlist time a run may lie in a period
// with its discontinuity sequence number.
func (j judge) clockTolerance(in *Input, s *placedSegment) time.Duration {
	if lead := j.inputs.lead(); lead != nil && !in.placed.any() {
		return clockTolerance(lead.placed.listedEnd, s)
	}
	return sharedClock
}

// clockTolerance is narrow if a run's playlist is as long as the leading one. The two
// then hold the same content, and timestamps that lie far apart come from packagers
// that ran separately.
func clockTolerance(leadEnd listed.Time, s *placedSegment) time.Duration {
	if leadEnd > 0 && s.segment.ListedEnd.Sub(leadEnd).Abs() < likelyClock {
		return min(s.duration+nearBoundary, sharedClock)
	}
	return sharedClock
}

// leaves reports whether a switched run begins a new period although its
// timestamps would fit a known one.
func (in *Input) leaves(s *placedSegment, period Period) bool {
	drift := in.placed.drift(s, period.Offset)
	// Segments that are cut between a picture and its B-frames overlap in presentation.
	otherClock := s.how.Tolerance > 0 && drift.Abs() > s.how.Tolerance && (drift > 0 || !in.placed.decodesOnWith(s))
	return otherClock || s.tagged && period.ID <= in.placed.period.ID && period.Sequence != s.segment.Sequence
}

// peerIsBehind reports whether another input may yet begin the period of a time.
func (j judge) peerIsBehind(in *Input, at time.Duration) bool {
	for peer := range j.inputs.placedAV {
		switching := peer.head() != nil && peer.head().switched
		if peer != in && !peer.absent() && !switching && peer.expected() < at+samePosition {
			return true
		}
	}
	return false
}

// match finds the period in which a run starts nearest to where it is expected.
// The tolerance depends on whether the discontinuity sequence numbers agree.
func (j judge) match(s *placedSegment, expected, agreeing, differing time.Duration) (best Period, found bool) {
	least := demuxed.Forever
	for _, period := range j.periods {
		miss := s.miss(period.Offset, expected).Abs()
		if (period.Sequence == s.segment.Sequence && miss <= agreeing || miss <= differing) && miss <= least {
			best, least, found = period, miss, true
		}
	}
	return best, found
}

func (j judge) knowsSequence(s *placedSegment) bool {
	return slices.ContainsFunc(j.periods, func(period Period) bool { return period.Sequence == s.segment.Sequence })
}

// adoptable looks for a later period, begun by another input, that a run fits.
func (j judge) adoptable(in *Input, s *placedSegment) (best Period, found bool) {
	own, least := in.placed.period, demuxed.Forever
	for _, period := range j.periods {
		if period.ID == own.ID || period.ID < own.ID && period.Position <= own.Position {
			continue
		}
		drift, earliest, latest := in.placed.drift(s, period.Offset), -demuxed.MaxRewind, nearBoundary
		// A hole's length may be wrong, but not if its playlist shows that it hides the period.
		if hidden := s.segment.Sequence-in.placed.sequence > max(period.Sequence-own.Sequence, 1); !hidden {
			earliest -= s.hole
		}
		if s.tagged && period.Sequence == s.segment.Sequence {
			latest = farBoundary
		}
		if drift >= earliest && drift <= latest && drift.Abs() < least {
			best, least, found = period, drift.Abs(), true
		}
	}
	return best, found
}

// gathering is the inputs that meet one discontinuity.
type gathering struct {
	group []*Input
	// passed is set if some other input went past the place without meeting one.
	passed bool
	// awaited, if not nil, has yet to show whether it belongs to the group.
	awaited *Input
}

// gather finds the inputs that stand at the same boundary as in, in first.
// continuous is set if its timestamps do not jump there.
func (j judge) gather(in *Input, continuous bool) gathering {
	s, g := in.head(), gathering{group: []*Input{in}}
	for peer := range j.inputs.placedAV {
		later := peer.expected() - in.expected()
		kind := fits
		if next := peer.head(); peer != in && next != nil && next.hasAV() {
			kind = j.head(peer).kind
			// A peer that is a period behind, as after a resume, must catch up first.
			if _, behind := j.adoptable(peer, next); behind && kind == boundary {
				kind = fits
			}
		}
		switch {
		case peer == in:
		case peer.absent():
			g.passed = g.passed || later > demuxed.MaxLeap
		case kind == boundary && sameBoundary(s, peer.head(), later):
			g.group = append(g.group, peer)
		case kind == boundary && later >= 0, kind == early, peer.head() == nil && later > patience(s, peer, continuous):
			g.passed = true
		default:
			return gathering{awaited: peer}
		}
	}
	return g
}

// patience returns how far past a run's discontinuity a peer must be, to show
// that it does not share it.
func patience(s *placedSegment, peer *Input, continuous bool) time.Duration {
	switch {
	case peer.standing.TagAhead && s.tagged:
		return farBoundary
	case continuous:
		return demuxed.MaxLeap
	}
	return nearBoundary
}

// sameBoundary reports whether two runs begin the same period, given how much
// later the second is expected.
func sameBoundary(a, b *placedSegment, later time.Duration) bool {
	if !a.Untimed && b.miss(-a.start, later).Abs() > sharedClock {
		return false
	}
	switch {
	case a.tagged && b.tagged && a.segment.Sequence == b.segment.Sequence:
		return later.Abs() < farBoundary
	case !a.tagged && !b.tagged && a.hole > 0 && b.hole > 0:
		return later.Abs() < max(nearBoundary, a.hole/4) // Each hole's length may be a guess.
	case a.tagged && b.tagged && a.hole+b.hole > 0:
		return later.Abs() < demuxed.MaxLeap // The gap may hide a whole period.
	}
	return later.Abs() < nearBoundary
}
