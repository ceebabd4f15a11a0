package playlist

import (
	"slices"
	"time"
)

// unresolved records what the segments of a delta update take from the skipped
// ones. A tag before EXT-X-SKIP may have been overridden in what was skipped.
type unresolved struct {
	skipLine int
	// clearLine and bitrateLine are those of the first METHOD=NONE and the
	// first EXT-X-BITRATE after the skip, or math.MaxInt.
	clearLine, bitrateLine int
	initLines              map[*Init]int // of the EXT-X-MAP tags after the skip
	// openRanges counts the leading segments whose offsets run on from the last
	// skipped segment's range.
	openRanges int
}

// carry brings the state at the end of the skipped segments into the listed ones.
type carry struct {
	*unresolved
	last *Segment // the last skipped segment; nil if none is skipped
	// firstInit is that of the first listed segment in the previous playlist, if
	// none is skipped. MediaMTX leaves EXT-X-MAP out of such an update too.
	firstInit *Init

	start           time.Duration // to add to Start
	discontinuities uint64        // to add to DiscontinuitySequence, modulo 2^64
	dated           bool          // a listed segment has declared its date
	inits           map[*Init]*Init
	keys            map[*Key][]Key // by the first of those shown, which segments share
	err             *Error
}

// newCarry takes the previous playlist's segments: those that delta skips, and
// those after them.
func newCarry(delta *Media, skipped, later []*Segment) *carry {
	if len(skipped) == 0 {
		c := &carry{}
		if len(later) > 0 {
			c.start, c.firstInit = later[0].Start, later[0].Init
		}
		return c
	}
	last := skipped[len(skipped)-1]
	c := &carry{
		unresolved:      delta.unresolved,
		last:            last,
		start:           last.Start + last.Duration,
		discontinuities: last.DiscontinuitySequence - delta.DiscontinuitySequence,
		inits:           map[*Init]*Init{},
		keys:            map[*Key][]Key{},
	}
	if c.unresolved == nil { // not made by Parse
		c.unresolved = &unresolved{}
	}
	return c
}

// complete returns a copy of the listed segment at index, as a full playlist
// would have it. Call it for each in order.
func (c *carry) complete(listed *Segment, index int) *Segment {
	segment := *listed
	segment.Start += c.start
	if c.last == nil {
		if segment.Init == nil {
			segment.Init = c.firstInit
		}
		return &segment
	}
	segment.DiscontinuitySequence += c.discontinuities
	if c.dated = c.dated || segment.DateDeclared; !c.dated && !c.last.Date.IsZero() {
		segment.Date = c.last.Date.Add(segment.Start - c.last.Start)
	}
	line := segment.Line
	if line == 0 {
		line = segment.firstLine()
	}
	segment.Keys, segment.Init = c.keysAt(line, segment.Keys), c.init(segment.Init)
	if line < c.bitrateLine && !segment.isRanged() {
		segment.Bitrate = c.last.Bitrate
	}
	if index < c.openRanges {
		segment.Range.Offset += c.last.Range.end()
		if !c.last.isRanged() || !sameResource(c.last.URL, segment.URL) || segment.Range.Offset < 0 || segment.Range.overflows() {
			c.err = ruleMissingSkipped.errorf(line, "the byte range has no offset, and the last skipped segment is no range of the same resource")
		}
	}
	return &segment
}

// keysAt returns the keys in force at a line, given those that the update shows.
func (c *carry) keysAt(line int, shown []Key) []Key {
	if line > c.clearLine {
		return shown
	}
	if len(shown) == 0 {
		return c.last.Keys
	}
	if keys, known := c.keys[&shown[0]]; known {
		return keys
	}
	keys := c.last.Keys
	for _, key := range shown {
		if c.isListed(key) {
			keys = withKey(keys, key)
		}
	}
	if len(keys) > maxKeyFormats {
		c.err = ruleTooLarge.errorf(line, "the update passes the limit of %d key formats in force at once", maxKeyFormats)
	}
	c.keys[&shown[0]] = keys
	return keys
}

// init returns the section in force, given the one that the update shows.
func (c *carry) init(shown *Init) *Init {
	line, afterSkip := c.initLines[shown]
	if !afterSkip && c.last.Init != nil {
		return c.last.Init
	}
	if !afterSkip {
		return shown
	}
	if c.inits[shown] == nil {
		init := *shown
		init.Keys = c.keysAt(line, init.Keys)
		// Some servers repeat the EXT-X-MAP in force. The skipped keys may be
		// younger than the section that it names.
		if last := c.last.Init; last != nil && last.URL == init.URL && last.Range == init.Range && line < c.clearLine && !slices.ContainsFunc(shown.Keys, c.isListed) {
			c.inits[shown] = last
		} else {
			c.inits[shown] = &init
		}
	}
	return c.inits[shown]
}

func (c *carry) isListed(key Key) bool { return key.Line > c.skipLine }
