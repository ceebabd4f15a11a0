package assemble

import (
	"slices"
	"sync"
	"time"

	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/timeline"
)

// LaneID names a track across variants.
type LaneID struct {
	Kind media.Kind `json:"kind"`
	Name string     `json:"name"`
}

// Label is what the playlist says about a track. It wins over the container.
type Label struct {
	Language, Name  string
	Default, Forced bool
}

// Segment says where a segment or part lies in its playlist.
type Segment struct {
	URL                string
	Number             uint64        // its media sequence number
	Origin             time.Duration // the position of the whole segment
	Position, Duration time.Duration // of the part, or of the whole segment
	Sequence           int64         // its discontinuity sequence number
	Date               time.Time     // at Position; zero if unknown

	queued                 int // items in lanes
	start                  time.Duration
	period                 Period
	opensWithKey, holdsKey bool
}

// Item is a sample on its way through the assembler.
type Item struct {
	Format             *media.Track // as the container gave it
	DTS, PTS, Duration time.Duration
	Flags              media.Flags
	Data               []byte
	Cue                *media.Cue
	Message            *media.Message

	// Spliced is set on the first picture after a switch, whose decode time may
	// fall behind that of the last one before it.
	Spliced bool

	run  *Run
	open bool // a cue that the next segment may prolong
}

// End returns the time at which the item's presentation ends.
func (i *Item) End() time.Duration {
	if i.Duration > maxLeap && i.PTS-i.DTS > i.Duration/2 {
		return i.PTS + usualFrame // A pause lies between its decoding and its showing.
	}
	return i.PTS + i.Duration
}

// MediaTime returns the item's presentation time on the container's clock.
func (i *Item) MediaTime() time.Duration { return i.PTS - i.run.shift }

// Lane returns the item's track.
func (i *Item) Lane() LaneID { return i.run.Lane }

// Label returns what the playlist says about the item's track.
func (i *Item) Label() Label { return i.run.Label }

func (i *Item) isKeyframe() bool { return i.Flags.Has(media.Keyframe) }

// firstKeyframe returns the index of the first keyframe, or -1.
func firstKeyframe(items []Item) int {
	return slices.IndexFunc(items, func(item Item) bool { return item.isKeyframe() })
}

func (i *Item) retain() {
	i.run.segment.queued++
	i.run.lease.retain()
}

func (i *Item) release() {
	i.run.segment.queued--
	i.run.lease.Release()
	*i = Item{}
}

// Run is one track's share of a segment, in decode order and in media time.
type Run struct {
	Lane  LaneID
	Label Label

	items    []Item
	memory   *[]Item // empty, with the array behind items; nil if that is not pooled
	segment  *Segment
	lease    *Lease
	shift    time.Duration // presentation time less media time
	skew     time.Duration // the assembler's, when the run was placed
	dateZero time.Time     // the date of presentation time zero; zero if unknown
}

// NewRun returns a run with room for so many samples.
func NewRun(lane LaneID, label Label, room int) *Run {
	memory := itemPool.Get().(*[]Item)
	*memory = slices.Grow(*memory, room)
	return &Run{Lane: lane, Label: label, items: *memory, memory: memory}
}

var itemPool = sync.Pool{New: func() any { return new([]Item) }}

// recycle gives up the run's items, once the lanes have their copies.
func (r *Run) recycle() {
	if r.memory != nil {
		clear((*r.memory)[:cap(*r.memory)])
		itemPool.Put(r.memory)
	}
	r.items, r.memory = nil, nil
}

// Add appends a sample.
func (r *Run) Add(sample *media.Sample) {
	track := sample.Track
	within := func(ticks int64) time.Duration { return max(min(track.Time(ticks), Forever-1), 1-Forever) }
	r.items = append(r.items, Item{
		Format: track, DTS: within(sample.DTS), PTS: within(sample.PTS), Duration: max(within(sample.Duration), 0),
		Flags: sample.Flags, Data: sample.Data, Cue: sample.Cue, Message: sample.Message,
	})
}

// Len returns the number of samples.
func (r *Run) Len() int { return len(r.items) }

func isTimed(kind media.Kind) bool { return kind == media.Video || kind == media.Audio }

// span returns the times at which the run's presentation starts and ends.
func (r *Run) span() (start, end time.Duration) {
	start, end = Forever, -Forever
	for i := range r.items {
		start, end = min(start, r.items[i].PTS), max(end, r.items[i].End())
	}
	return start, end
}

// Lease counts the users of the memory behind some samples. A nil Lease is
// memory that the garbage collector looks after.
type Lease struct {
	users int
	free  func()
}

// NewLease returns a lease that the caller holds until it calls Release.
func NewLease(free func()) *Lease { return &Lease{users: 1, free: free} }

func (l *Lease) retain() {
	if l != nil {
		l.users++
	}
}

// Release gives up one use.
func (l *Lease) Release() {
	if l == nil {
		return
	}
	if l.users--; l.users == 0 {
		l.free()
	}
}

// Content is the demuxed samples of a segment.
type Content struct {
	Runs  []*Run
	Lease *Lease
	// Untimed is set if the samples' times are only a count.
	Untimed bool
	// Clipped is how much video the demuxer dropped before the first picture.
	Clipped time.Duration
	// Stated is set if the container gives each sample its duration.
	Stated bool
}

// piece is content that has one offset: as a rule, a whole segment or part.
type piece struct {
	Content
	link
	segment            *Segment
	position, duration time.Duration
	repaired           bool          // some of its timestamps were wrong
	holeTold           bool          // a switch to it has been reported to leave a hole
	tail               bool          // the last frames of the piece before
	start              time.Duration // the earliest media time that is presented
}

// link says how a piece follows the one before it.
type link struct {
	hole     time.Duration // playlist time that was skipped
	tagged   bool          // a discontinuity lies between
	switched bool          // the piece comes from another playlist
	Switch
}

// Switch describes a change of playlist.
type Switch struct {
	// SameCut is set if the two playlists seem to be cut at the same place.
	// Tolerance is set too if that is certain: a greater step in the timestamps
	// is then a change of clock.
	SameCut   bool
	Tolerance time.Duration
	// CanRewind lets the assembler ask for an earlier segment to avoid a hole.
	CanRewind bool
	// Repeats is set if the piece is from the same playlist after all, and only
	// begins with samples that came before.
	Repeats bool
	// Guessed is set if the new playlist's positions are an estimate.
	Guessed bool
}

func newPiece(segment *Segment, content Content) *piece {
	p := &piece{Content: content, segment: segment, position: segment.Position, duration: segment.Duration}
	p.start = p.firstShown()
	content.Lease.retain()
	return p
}

// firstShown returns the earliest time of the audio and video that is presented
// or, failing that, of any. It is [Forever] if there is none.
func (p *piece) firstShown() time.Duration {
	shown, hidden := Forever, Forever
	for run := range p.timedRuns {
		for i := range run.items {
			if item := &run.items[i]; item.Flags.Has(media.DecodeOnly) {
				hidden = min(hidden, item.PTS)
			} else {
				shown = min(shown, item.PTS)
			}
		}
	}
	if shown == Forever {
		return hidden
	}
	return shown
}

// listedStart returns the media time that the piece's position stands for.
// Packagers count from the keyframe, though an open GOP shows pictures before it.
func (p *piece) listedStart() time.Duration {
	for run := range p.timedRuns {
		first := &run.items[0]
		if start, _ := run.span(); run.Lane.Kind == media.Video && p.position > 0 && first.isKeyframe() && start < first.PTS {
			return first.PTS
		}
	}
	return p.start
}

// allowForClipping moves the piece's position past the pictures that it lacks.
func (p *piece) allowForClipping() {
	for run := range p.timedRuns {
		if run.Lane.Kind == media.Video && p.Clipped > 0 {
			lacking := max(p.listedStart()-(run.items[0].PTS-p.Clipped), 0)
			p.position, p.duration = p.position+lacking, max(p.duration-lacking, 0)
		}
	}
}

func (p *piece) hasMedia() bool { return p.start != Forever }

// timedRuns yields the audio and video runs that have samples.
func (p *piece) timedRuns(yield func(*Run) bool) {
	for _, run := range p.Runs {
		if isTimed(run.Lane.Kind) && len(run.items) > 0 && !yield(run) {
			return
		}
	}
}

// shift returns what to add to the piece's media times in a period, if the
// piece is expected to start at about a given time. Even a clock that does not
// wrap is unwrapped, since it may share its period with one that does.
func (p *piece) shift(offset, expected time.Duration) time.Duration {
	if p.Untimed {
		return expected - p.start
	}
	return timeline.Unwrap(p.start, expected-offset) - p.start + offset
}

// miss returns how much later than expected the piece would start in a period.
func (p *piece) miss(offset, expected time.Duration) time.Duration {
	return p.start + p.shift(offset, expected) - expected
}
