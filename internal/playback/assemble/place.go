package assemble

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/media"
)

const (
	// A step in the timestamps between these bounds is jitter, not a jump.
	maxRewind = 500 * time.Millisecond
	maxLeap   = time.Second
	// sameCut is how near two playlists' segment bounds must be to count as one.
	sameCut = 250 * time.Millisecond
	// sharedClock is how far a rendition's timestamps may be from its playlist
	// time, and still count as those of a period with its sequence number;
	// likelyClock is the same for a period with another number.
	sharedClock = time.Minute
	likelyClock = 1500 * time.Millisecond
	// Periods are kept for this long behind every input, and at least so many.
	periodMemory = time.Minute
	periodsKept  = 16
)

// Place moves into the lanes all that can be given an offset.
func (a *Assembler) Place() {
	for moved := true; moved; {
		moved = false
		for _, in := range a.inputs {
			in.awaited = false
		}
		for _, in := range a.inputs {
			for in.head() != nil && a.placeHead(in, in.head()) {
				moved = true
			}
		}
	}
	for _, in := range a.inputs {
		if in.Done && len(in.pending) == 0 {
			a.flushCaptions(in)
		}
	}
}

func (a *Assembler) placeHead(in *Input, p *piece) bool {
	switch {
	case in.Text:
		return a.placeText(in, p)
	case !p.hasMedia():
		a.placeMetadata(in, p)
		return true
	case !a.anchored:
		return a.anchor()
	}
	switch verdict := a.judge(in, p); verdict.kind {
	case fits:
		a.commit(in, verdict.period, verdict.expected)
	case apart:
		offset := verdict.expected - p.start
		if a.shareSequence(p) {
			a.report(in, p, UnrelatedClocks, "the timestamps do not match the other renditions'; playlist time sets the sync")
		}
		a.commit(in, a.begin(p, offset), verdict.expected)
	case boundary:
		return a.cross(in, p)
	case early:
		in.floor = max(in.floor, verdict.expected)
		return false
	}
	return true
}

// verdict is what a piece's timestamps say about its place.
type verdict struct {
	kind     verdictKind
	period   Period        // if it fits
	expected time.Duration // about where the piece starts
}

type verdictKind int

const (
	fits     verdictKind = iota // it belongs to a known period
	boundary                    // it follows its input's media in a new period
	apart                       // it needs a period of its own, by playlist time
	early                       // the other inputs must come this far first
)

func (a *Assembler) judge(in *Input, p *piece) verdict {
	if saved := in.resume; saved != nil {
		if (p.position-saved.Origin).Abs() < sameCut && p.miss(saved.Period.Offset, saved.Start).Abs() < p.duration+maxLeap {
			return verdict{fits, saved.Period, saved.Start}
		}
		p.hole = max(p.position-saved.Origin, 0)
	}
	expected := in.frontier + p.hole
	switch {
	case in.period.ID == 0 || p.switched:
		return a.judgeNewcomer(in, p)
	case p.tail || !p.tagged && in.continues(p):
		return verdict{fits, in.period, expected}
	}
	return verdict{kind: boundary, expected: expected}
}

// continues reports whether a piece's timestamps go on from the input's last.
func (in *Input) continues(p *piece) bool {
	drift := in.drift(p, in.period.Offset)
	if drift >= -maxRewind && drift <= maxLeap || in.decodesOn(p) {
		return true
	}
	if p.hole > 0 {
		// The length of a hole is only the playlist's word, or a guess.
		return drift >= -p.hole-maxRewind && drift <= maxLeap+p.hole
	}
	// Frames may be missing from a segment whose duration allows for them.
	late := p.miss(in.period.Offset, in.last.start+p.position-in.last.position)
	for run := range p.timedRuns {
		start, end := run.span()
		if drift > 0 && late <= maxLeap+max(p.duration-(end-start), 0) {
			return true
		}
	}
	return false
}

// decodesOn reports whether a piece's first picture is decoded just as the last
// one ends. Reordered pictures at a varying rate do not tell when theirs end.
func (in *Input) decodesOn(p *piece) bool {
	end := in.end(media.Video)
	for run := range p.timedRuns {
		if run.Lane.Kind == media.Video && end.known {
			return (run.items[0].DTS + p.shift(in.period.Offset, in.frontier) - end.dts).Abs() < usualFrame
		}
	}
	return false
}

// judgeNewcomer judges the first piece from a playlist.
func (a *Assembler) judgeNewcomer(in *Input, p *piece) verdict {
	expected := p.position + a.skew
	follows := in.period.ID != 0 && (p.Tolerance > 0 || (expected-in.frontier-p.hole).Abs() < maxLeap)
	if follows {
		expected = in.frontier + p.hole
	}
	period, found := a.match(p, expected, sharedClock, likelyClock)
	if found && in.period.ID != 0 && period.Sequence == in.period.Sequence && p.miss(in.period.Offset, expected).Abs() < 2*sameCut {
		period = in.period // Periods that differ by an encoder's delay all fit.
	}
	switch {
	case follows && (!found || p.Tolerance > 0 && in.drift(p, period.Offset).Abs() > p.Tolerance):
		return verdict{kind: boundary, expected: expected}
	case follows && p.tagged && period.ID <= in.period.ID && period.Sequence != p.segment.Sequence:
		return verdict{kind: boundary, expected: expected}
	case found:
		return verdict{fits, period, expected}
	}
	for _, peer := range a.inputs {
		if peer != in && !peer.Text && !peer.absent() && peer.period.ID != 0 && !peer.switching() &&
			peer.frontier+peer.hole() < expected+sameCut {
			return verdict{kind: early, expected: expected}
		}
	}
	return verdict{kind: apart, expected: expected}
}

func (in *Input) switching() bool { return in.head() != nil && in.head().switched }

// match finds the period in which a piece starts nearest to where it is
// expected. The tolerance depends on whether the sequence numbers agree.
func (a *Assembler) match(p *piece, expected, agreeing, differing time.Duration) (best Period, found bool) {
	least := Forever
	for _, period := range a.history.Periods() {
		miss := p.miss(period.Offset, expected).Abs()
		if period.Sequence == p.segment.Sequence && miss <= agreeing || miss <= differing {
			if miss <= least {
				best, least, found = period, miss, true
			}
		}
	}
	return best, found
}

func (a *Assembler) shareSequence(p *piece) bool {
	for _, period := range a.history.Periods() {
		if period.Sequence == p.segment.Sequence {
			return true
		}
	}
	return false
}

// anchor sets the first offset after a start or seek, once every audio and
// video input has shown its first piece.
func (a *Assembler) anchor() bool {
	const farAhead = 10 * time.Second // a rendition that begins with a long gap cannot lead
	var lead *Input
	var heads []*piece
	for _, in := range a.inputs {
		switch p := in.head(); {
		case in.Text || in.absent():
		case p == nil || !p.hasMedia():
			in.awaited = true
			return false
		default:
			heads = append(heads, p)
			if lead == nil || p.position+farAhead < lead.head().position || lead.head().Untimed && !p.Untimed {
				lead = in
			}
		}
	}
	p := lead.head()
	if a.gate.Mode != Whole && !p.switched { // Push has done it for a switch.
		p.allowForClipping()
	}
	expected := p.position + a.skew
	period, known := a.match(p, expected, maxRewind, -1)
	if !known {
		offset := expected - p.listedStart()
		for _, other := range heads {
			// Zero is the earliest time of all the renditions that begin there.
			if early := other.miss(offset, expected); p.position == 0 && other.position == 0 && early < 0 && early > -sharedClock {
				offset -= early
			}
		}
		a.history = new(history)
		period = a.begin(p, offset)
	}
	a.anchored = true
	// The other renditions play through a hole with which the lead begins.
	a.begunAt = expected + p.miss(period.Offset, expected) - p.hole
	if a.gate.Mode == Whole && p.position-p.hole > slack {
		a.from, a.untrimmed = a.begunAt, lead
	}
	if a.gate.Mode == Precise {
		a.begunAt = a.gate.At
	}
	a.commit(lead, period, expected)
	a.playedSkew = a.skew
	// The others must join before the lead can go on to a discontinuity.
	for _, in := range a.inputs {
		if in != lead && !in.Text && in.head() != nil {
			a.placeHead(in, in.head())
		}
	}
	return true
}

func (a *Assembler) begin(p *piece, offset time.Duration) Period {
	oldest := p.position
	for _, in := range a.inputs {
		if !in.absent() {
			oldest = min(oldest, in.last.position)
		}
	}
	a.history.Prune(oldest-periodMemory, periodsKept)
	return a.history.Begin(Period{Sequence: p.segment.Sequence, Position: p.position, Offset: offset})
}

// commit moves an input's first piece into the lanes.
func (a *Assembler) commit(in *Input, period Period, expected time.Duration) {
	p := in.head()
	if end := in.end(p.Runs[0].Lane.Kind); p.Untimed && end.known && !p.tagged && !p.switched {
		expected = end.pts + p.hole
	}
	if p.tail {
		in.repairTail(p)
	}
	if p.repaired {
		a.report(in, p, TimestampJump, "some samples have stray timestamps, and take those of their neighbours")
	}
	shift := p.shift(period.Offset, expected)
	p.move(shift)
	broken := p.tagged && !p.switched || p.hole > 0 || in.period.ID != 0 && in.period.ID < period.ID
	if step := a.stepAtSameCut(p); step.Abs() > usualFrame/2 && !broken && a.alone(in) {
		// With no other rendition to keep in sync with, an encoder's delay can be undone.
		period = a.begin(p, period.Offset-step)
		in.period = period
		p.move(-step)
	}
	if in.rewind = a.lateBy(in, p); in.rewind > 0 {
		in.Discard()
		return
	}
	if broken {
		a.flushCaptions(in)
	}
	newcomer := p.switched || in.period.ID == 0
	in.realign(p)
	in.period, in.resume = period, nil
	in.advance(p)
	if !p.tail {
		in.last.start, in.last.position = p.start, p.position
		in.track(p)
		a.progressed = true
		if in == a.lead() {
			a.skew, a.reached = p.start-p.position, p.position+p.duration
		}
	}
	for _, run := range p.Runs {
		run.skew = a.skew
		a.feed(in, p, run, broken, newcomer)
	}
	a.drainCaptions(in, p)
	in.pop()
}

// alone reports whether an input is the only one with audio or video.
func (a *Assembler) alone(in *Input) bool {
	return !slices.ContainsFunc(a.inputs, func(other *Input) bool { return other != in && !other.Text })
}

// move turns a piece's media times into presentation times.
func (p *piece) move(shift time.Duration) {
	p.start += shift
	var dateZero time.Time
	if segment := p.segment; !segment.Date.IsZero() && p.hasMedia() {
		start := p.start - (p.position - segment.Position)
		if segment.period.ID != 0 && p.tail {
			start = segment.start
		}
		dateZero = segment.Date.Add(-start)
	}
	for _, run := range p.Runs {
		run.segment, run.shift, run.dateZero = p.segment, run.shift+shift, dateZero
		for i := range run.items {
			item := &run.items[i]
			item.DTS, item.PTS, item.run = item.DTS+shift, item.PTS+shift, run
		}
	}
}
