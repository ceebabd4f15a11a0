// Package assemble puts the demuxed segments of several renditions on one
// timeline, and hands their samples out in decode order. It does no I/O and
// reads no clock, so its result never depends on which loader was faster.
//
// Each rendition in use is an [Input]. What an input receives waits there until
// its offset is known, and then joins one queue for each track, called a lane.
// A lane outlives the inputs that feed it, which is what makes a switch
// seamless. Unless a name says otherwise, a time is presentation time, and a
// position is playlist time.
package assemble

import (
	"fmt"
	"math"
	"slices"
	"time"
)

// Forever is later than any time, with room to add to it.
const Forever = time.Duration(math.MaxInt64 / 4)

// Reordering is how far a picture may be stored after its time.
const Reordering = 500 * time.Millisecond

// slack absorbs the rounding of times that should be equal.
const slack = 500 * time.Microsecond

// usualFrame stands in for a duration that cannot be known.
const usualFrame = 40 * time.Millisecond

// Fault names something wrong with the media that the assembler worked around.
type Fault int

// The faults.
const (
	TimestampJump    Fault = iota // timestamps leapt or rewound with no tag
	UnrelatedClocks               // renditions that should share timestamps do not
	UndecodableStart              // pictures before a keyframe were dropped
	SwitchHole                    // a switch could not be made without a hole
)

// Assembler orders one presentation. It is not safe for concurrent use.
type Assembler struct {
	// Patient holds back a cue that the next segment may prolong. It trades
	// timeliness for whole cues.
	Patient bool
	// Captions turns on the decoding of captions in the video.
	Captions bool
	// CaptionLabel describes a caption channel such as "CC1".
	CaptionLabel func(channel string) Label
	// Report is told of each fault.
	Report func(in *Input, segment *Segment, fault Fault, message string)

	inputs   []*Input
	lanes    []*lane
	history  *history
	anchored bool          // the first offset since the start is known
	skew     time.Duration // presentation time less playlist time, at the newest segment
	reached  time.Duration // the position up to which the leading input is placed

	gate        Start         // pending until its Mode is Whole
	from, until time.Duration // what is delivered
	begunAt     time.Duration // from here on, every rendition is needed
	untrimmed   *Input        // from does not apply to its audio and video
	played      time.Duration // DTS of the last audio or video delivered
	dateZero    time.Time     // the date of time zero, by the last such sample
	playedSkew  time.Duration
	peeked      *lane
	progressed  bool
}

// New returns an assembler with no inputs.
func New() *Assembler {
	a := &Assembler{history: new(history), until: Forever}
	a.Restart(Start{})
	return a
}

// StartMode says where in its first segment delivery begins.
type StartMode int

// The start modes.
const (
	Whole    StartMode = iota // at the segment's start
	Keyframe                  // at the last keyframe at or before Start.At
	Precise                   // at Start.At, with what it depends on flagged DecodeOnly
)

// Start describes a start or a seek.
type Start struct {
	Mode StartMode
	At   time.Duration
	// Exact forgets how far presentation time has drifted from playlist time.
	Exact bool
}

// Restart drops all media, and begins anew with what the inputs get next.
func (a *Assembler) Restart(start Start) {
	for _, in := range a.inputs {
		in.Discard()
		*in = Input{Name: in.Name, Text: in.Text, floor: -Forever, joined: -Forever}
	}
	for _, l := range a.lanes {
		l.truncate(0)
	}
	a.lanes, a.anchored, a.untrimmed, a.dateZero = nil, false, nil, time.Time{}
	a.gate, a.from, a.played = start, -Forever, -Forever
	if start.Exact {
		a.skew = 0
	}
}

// AddInput adds a rendition. The first one that has media leads the others.
func (a *Assembler) AddInput(name string, text bool) *Input {
	in := &Input{Name: name, Text: text, floor: -Forever, joined: a.played}
	if a.anchored && !text {
		in.floor = a.Horizon()
	}
	a.inputs = append(a.inputs, in)
	return in
}

// RemoveInput takes a rendition away. What it has fed to the lanes stays.
func (a *Assembler) RemoveInput(in *Input) {
	in.Discard()
	in.Done = true
	a.inputs = slices.DeleteFunc(a.inputs, func(other *Input) bool { return other == in })
}

// DropLanes removes tracks with all that is queued for them.
func (a *Assembler) DropLanes(unwanted func(LaneID) bool) {
	a.lanes = slices.DeleteFunc(a.lanes, func(l *lane) bool {
		if unwanted(l.id) {
			l.truncate(0)
		}
		return unwanted(l.id)
	})
}

// Skew returns presentation time less playlist time. The two drift apart where
// segment durations are inexact.
func (a *Assembler) Skew() time.Duration { return a.skew }

// PlayedSkew is [Assembler.Skew] at the playhead, not at the newest segment.
func (a *Assembler) PlayedSkew() time.Duration { return a.playedSkew }

// Delivered returns the latest presentation time that has been handed out.
func (a *Assembler) Delivered() time.Duration {
	latest := a.played
	for _, l := range a.lanes {
		if l.timed() && l.sent.Any {
			latest = max(latest, l.sent.PTS)
		}
	}
	return latest
}

// DateAt returns the date of a time near the playhead, or zero.
func (a *Assembler) DateAt(t time.Duration) time.Time {
	if a.dateZero.IsZero() {
		return time.Time{}
	}
	return a.dateZero.Add(t)
}

// lead returns the input whose playlist time and progress count.
func (a *Assembler) lead() *Input {
	for _, in := range a.inputs {
		if !in.Text && in.period.ID != 0 {
			return in
		}
	}
	return nil
}

func (a *Assembler) lane(id LaneID) *lane {
	for _, l := range a.lanes {
		if l.id == id {
			return l
		}
	}
	l := &lane{id: id, needsKeyframe: true, repeatsThrough: -Forever}
	a.lanes = append(a.lanes, l)
	return l
}

func (a *Assembler) report(in *Input, p *piece, fault Fault, format string, args ...any) {
	if a.Report != nil {
		a.Report(in, p.segment, fault, fmt.Sprintf(format, args...))
	}
}
