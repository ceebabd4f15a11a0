package playlist

import "time"

// Playlist is a [*Multivariant] or a [*Media]. It is a snapshot: nothing in
// this package changes it after it is returned, and callers must not either.
type Playlist interface {
	// Head returns what both kinds of playlist have.
	Head() *Header
}

// Header is what both kinds of playlist have.
type Header struct {
	URL                 string // the base of relative URIs
	Version             int    // 1 if not declared
	IndependentSegments bool
	Start               *Start            // nil without EXT-X-START
	Variables           map[string]string // from EXT-X-DEFINE
	Tags                []Tag             // unknown tags that no segment follows
	// Problems are in order of line. At most ten are listed for a rule; the
	// tenth says how many more there are.
	Problems []Problem
}

// Head returns h. Both kinds of playlist embed a Header, and so implement [Playlist].
func (h *Header) Head() *Header { return h }

// Start is the preferred point at which to begin playing.
type Start struct {
	Offset  time.Duration // from the beginning or, if negative, from the end
	Precise bool
}

// Tag is a tag that this package does not interpret.
type Tag struct {
	Name  string // without the "#"
	Value string // what follows the colon
	Line  int
}

// Problem is a departure from the specification whose meaning was still clear.
type Problem struct {
	Line    int    // counted from 1; 0 for the playlist as a whole
	Rule    string // a stable name, such as "byte-order-mark"
	Section string // of the specification, such as "4.1"
	Message string
	// Advisory is set if [Options.Strict] lets the problem pass.
	Advisory bool
}

// Type is the value of EXT-X-PLAYLIST-TYPE, or empty.
type Type string

// The playlist types.
const (
	Event Type = "EVENT"
	VOD   Type = "VOD"
)

// Media is a media playlist: the segments of one rendition.
type Media struct {
	Header
	// TargetDuration is as declared or, if that is absent or zero, the longest
	// segment's duration.
	TargetDuration        time.Duration
	PartTarget            time.Duration // zero without EXT-X-PART-INF
	MediaSequence         uint64
	DiscontinuitySequence uint64
	Type                  Type
	EndList               bool
	IFramesOnly           bool
	ServerControl         ServerControl

	// Segments are the complete segments, in order.
	Segments []*Segment
	// Pending is the segment that the server is still writing: it has Parts,
	// their total Duration and no URL. It is nil if no part follows the last
	// complete segment.
	Pending *Segment

	Skip             *Skip // set on a delta update that has not been merged
	PreloadHints     []PreloadHint
	RenditionReports []RenditionReport
	DateRanges       []DateRange // one for each tag, in order

	unresolved *unresolved // set with Skip
	room       *room       // set by Merge
}

// Duration returns the total duration of the complete segments. It takes
// constant time, relying on [Segment.Start].
func (m *Media) Duration() time.Duration {
	if len(m.Segments) == 0 {
		return 0
	}
	last := m.Segments[len(m.Segments)-1]
	return last.Start + last.Duration - m.Segments[0].Start
}

// Live reports whether the playlist may still grow: it has not ended and its
// type is not VOD.
func (m *Media) Live() bool { return !m.EndList && m.Type != VOD }

// ServerControl tells which delivery directives the server supports. Absent
// attributes are zero.
type ServerControl struct {
	CanSkipUntil      time.Duration
	CanSkipDateRanges bool
	HoldBack          time.Duration
	PartHoldBack      time.Duration
	CanBlockReload    bool
}

// Segment is a media segment with everything that applies to it resolved.
type Segment struct {
	URL   string    // absolute
	Range ByteRange // zero for the whole resource
	// Duration is as declared or, if that is absent or unreadable, the target
	// duration.
	Duration time.Duration
	// Start is the total duration of the segments before this one. It counts
	// from the first segment of a full playlist. A merged delta update goes on
	// counting from the playlist that it was merged into, so use differences.
	Start time.Duration
	// Date is the date of the first sample in UTC, declared or extrapolated. It
	// is zero if the playlist has no dates.
	Date  time.Time
	Title string

	Sequence              uint64
	DiscontinuitySequence uint64
	Bitrate               int64 // bits a second by EXT-X-BITRATE; zero if unknown

	Keys  []Key // one for each KEYFORMAT; empty if the segment is clear
	Init  *Init // nil without EXT-X-MAP
	Parts []Part
	Tags  []Tag // unknown tags since the previous segment
	Line  int   // of the URI, in the text that the segment was parsed from

	Discontinuity bool // EXT-X-DISCONTINUITY precedes it
	Gap           bool
	DateDeclared  bool // Date comes from a tag on this segment
}

// ByteRange is a part of a resource. The zero value is all of it.
type ByteRange struct {
	Offset int64
	Length int64 // zero means up to the end
}

// Init is a media initialization section.
type Init struct {
	URL   string
	Range ByteRange
	Keys  []Key // those in force at its EXT-X-MAP tag
}

// Method is an encryption method.
type Method string

// The encryption methods. AES256 and AES256CTR are extensions that hls.js and
// Shaka Player accept.
const (
	AES128       Method = "AES-128"
	AES256       Method = "AES-256"
	AES256CTR    Method = "AES-256-CTR"
	AES256GCM    Method = "AES-256-GCM"
	SampleAES    Method = "SAMPLE-AES"
	SampleAESCTR Method = "SAMPLE-AES-CTR"
)

// Key says how media is encrypted and where its key is.
type Key struct {
	// Method is kept even if it is not one of the constants, so that encrypted
	// media is never taken for clear.
	Method         Method
	URL            string
	IV             []byte // 16 bytes, or nil if not given
	Format         string // "identity" if not given
	FormatVersions []int
	ID             []byte // the KEYID extension, or nil
	Line           int
}

// Part is a partial segment.
type Part struct {
	URL         string
	Range       ByteRange
	Duration    time.Duration
	Independent bool
	Gap         bool
	Line        int
}

// Skip says what a delta update leaves out.
type Skip struct {
	Segments uint64
	// DateRanges is set if older date ranges are left out too.
	DateRanges        bool
	RemovedDateRanges []string
}

// HintType says what a [PreloadHint] announces.
type HintType string

// The types of preload hint.
const (
	HintPart HintType = "PART"
	HintMap  HintType = "MAP"
)

// PreloadHint names a resource that the server will soon list.
type PreloadHint struct {
	Type  HintType
	URL   string
	Range ByteRange
}

// RenditionReport tells how far another rendition has come.
type RenditionReport struct {
	URL          string
	LastSequence uint64 // that of the reporting playlist if not given
	LastPart     int    // -1 if not given
}

// DateRange is one EXT-X-DATERANGE tag. Several with one ID describe one range.
type DateRange struct {
	ID              string
	Class           string
	Start           time.Time      // zero if this tag leaves it out
	End             time.Time      // zero if not given
	Duration        *time.Duration // nil if not given
	PlannedDuration *time.Duration // nil if not given
	EndOnNext       bool
	Pre, Post, Once bool // the CUE attribute
	// SCTE35Command, SCTE35Out and SCTE35In are splice_info_sections.
	SCTE35Command, SCTE35Out, SCTE35In []byte
	// Attributes holds the "X-" attributes by name, without quotes and with
	// variables substituted.
	Attributes map[string]string
	// Unquoted is true for those of the Attributes that were written without
	// quotes: numbers and hexadecimal sequences, as opposed to strings.
	Unquoted map[string]bool
	Line     int
}
