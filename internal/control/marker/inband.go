package marker

import (
	"slices"
	"strconv"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/scte35"
	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/timeline"
)

const (
	// sameBreak is how near a break in the media and one in the playlist must
	// begin to be the same.
	sameBreak = 2 * time.Second
	// longestNotice is how long before its splice a message may be sent.
	longestNotice = time.Minute
	// maxInBand is how many breaks from the media are remembered.
	maxInBand = 32
)

// Message is a SCTE-35 section in the media.
type Message struct {
	Section []byte
	// At is its position, and MediaTime the same on the container's clock.
	At        listed.Time
	MediaTime time.Duration
	// AtSplice is set if that is the time of the splice, as for an emsg box. A
	// section in MPEG-TS is stamped with its arrival.
	AtSplice bool
}

// Read notes what a message in the media says about ad breaks.
func (a *Announcer) Read(message Message) {
	splice, err := scte35.Parse(message.Section)
	if err != nil {
		return // The message still reaches the sink as a sample.
	}
	const clockRate = 90000
	at, pts := message.At.Offset(), time.Duration(media.Rescale(splice.PTS, clockRate, int64(time.Second)))
	if ahead := timeline.Unwrap(pts, message.MediaTime) - message.MediaTime; splice.HasTime && !message.AtSplice && ahead.Abs() < longestNotice {
		at += ahead
	}
	a.inBand.apply(splice, at)
}

// inBandBreaks holds the ad breaks that the media signals.
type inBandBreaks struct {
	breaks  []Break
	changed bool
}

// addTo returns the playlist's breaks with those that only the media signals.
func (s *inBandBreaks) addTo(listed []Break) []Break {
	all := slices.Clip(listed)
	for _, b := range s.breaks {
		if !slices.ContainsFunc(listed, func(known Break) bool { return (known.At - b.At).Abs() < sameBreak }) {
			all = append(all, b)
		}
	}
	return all
}

func (s *inBandBreaks) apply(splice scte35.Splice, at time.Duration) {
	source := "scte35-" + strconv.FormatUint(uint64(splice.EventID), 10) + "-"
	sameEvent := func(b Break) bool { return b.Source == source && (b.At-at).Abs() < longestNotice }
	if last := len(s.breaks) - 1; last >= 0 && (splice.In || splice.Out && !sameEvent(s.breaks[last])) {
		s.breaks[last].closeAt(at, splice.In)
	}
	switch {
	case splice.Cancel:
		s.breaks = slices.DeleteFunc(s.breaks, func(b Break) bool { return sameEvent(b) && b.At > at })
	case splice.Out && !slices.ContainsFunc(s.breaks, func(b Break) bool { return sameEvent(b) && !b.Closed || (b.At-at).Abs() < sameBreak }):
		s.breaks = append(s.breaks[max(len(s.breaks)-maxInBand, 0):], Break{
			ID: source + strconv.FormatInt(at.Milliseconds(), 10), Source: source,
			At: at, Until: at + splice.Duration, HasEnd: splice.Duration > 0, Planned: splice.Duration,
		})
	}
	s.changed = s.changed || splice.In || splice.Out || splice.Cancel
}

// closeAt ends a break at its splice in or, if that is sooner than planned, at the
// start of the next break.
func (b *Break) closeAt(at time.Duration, spliceIn bool) {
	if b.Closed || b.At >= at-sameBreak {
		return
	}
	if b.Closed = true; spliceIn || !b.HasEnd || at < b.Until {
		b.Until, b.HasEnd = at, true
	}
}
