// Package caption finds closed captions in video, and decodes CEA-608 and
// CEA-708 to cues by the rules of 47 CFR 79.101 and 79.102.
//
// A cue is one state of a channel's or service's screen. Italics and underline
// become tags, and the top row, with CEA-608's least indent, becomes settings.
// Colours, fonts, flashing, CEA-708's delays and print directions, the text
// services and extended data services (XDS) are ignored.
package caption

import (
	"slices"
	"strconv"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/text"
)

// maxWaiting bounds the pairs held for reordering. It is over a second's worth,
// far more than any picture is delayed.
const maxWaiting = 1024

// Cue is a caption on one channel of CEA-608, or one service of CEA-708.
type Cue struct {
	Channel int // 1 to 4, for CC1 to CC4; or 0
	Service int // 1 to 63; or 0
	text.Cue
}

// Name returns the channel or service as INSTREAM-ID names it.
func (c Cue) Name() string {
	if c.Service > 0 {
		return "SERVICE" + strconv.Itoa(c.Service)
	}
	return "CC" + strconv.Itoa(c.Channel)
}

// Decoder turns caption data into cues. The zero value decodes the channels CC1 to CC4.
type Decoder struct {
	// Services makes it decode the services of CEA-708 too.
	Services bool

	dtvcc   dtvcc
	waiting []pair // in presentation order
	fields  [2]field
}

// pair is the two data bytes of a triplet. Those of CEA-608 have their parity bits.
type pair struct {
	pts           time.Duration
	ccType        uint8 // the field, 0 or 1, for CEA-608; 2 or 3 for CEA-708
	first, second byte
}

// Push takes the triplets of one picture, and does not keep the slice. Pictures
// come in decode order.
func (d *Decoder) Push(dts, pts time.Duration, triplets []byte) {
	for ; len(triplets) >= tripletSize; triplets = triplets[tripletSize:] {
		if triplets[0]&validBit == 0 || triplets[0]&dtvccBit != 0 && !d.Services {
			continue
		}
		if len(d.waiting) == maxWaiting {
			d.decode(maxWaiting / 2)
		}
		d.waiting = slices.Insert(d.waiting, d.due(pts), pair{pts, triplets[0] & (dtvccBit | secondFieldBit), triplets[1], triplets[2]})
	}
	d.decode(d.due(dts))
}

// Drain is told that decode time has reached until. It returns the cues that
// have ended and, cut at until, those still on screen. These go on as new cues
// with the same text and settings that start at until. Each channel's cues are
// in order of start.
//
// A roll-up or paint-on line is one cue from the time of its first character.
// If it is in mid-word at until, the screen is reported as it was before, and
// the line starts at until instead.
func (d *Decoder) Drain(until time.Duration) []Cue {
	d.decode(d.due(until))
	return d.collect(until, false)
}

// Flush decodes everything, ends what is on screen at end, and returns the
// remaining cues. The decoder is then as new.
func (d *Decoder) Flush(end time.Duration) []Cue {
	d.decode(len(d.waiting))
	cues := d.collect(end, true)
	*d = Decoder{Services: d.Services, waiting: d.waiting}
	return cues
}

// HasChannels reports whether any channel of CEA-608 has been addressed.
func (d *Decoder) HasChannels() bool {
	return d.fields[0].channels != [2]*channel{} || d.fields[1].channels != [2]*channel{}
}

// due counts the waiting pairs that are presented by a time.
func (d *Decoder) due(by time.Duration) int {
	n := len(d.waiting)
	for n > 0 && d.waiting[n-1].pts > by {
		n--
	}
	return n
}

func (d *Decoder) decode(count int) {
	for _, p := range d.waiting[:count] {
		if p.ccType&dtvccBit != 0 {
			d.dtvcc.decode(p)
		} else {
			d.fields[p.ccType].decode(p)
		}
	}
	d.waiting = slices.Delete(d.waiting, 0, count)
}

// collect takes the cues of every channel and service. See [screen.take].
func (d *Decoder) collect(until time.Duration, atEnd bool) []Cue {
	var cues []Cue
	for f := range d.fields {
		for i, c := range d.fields[f].channels {
			if c == nil {
				continue
			}
			for _, cue := range c.screen.take(until, atEnd) {
				cues = append(cues, Cue{Channel: 2*f + i + 1, Cue: cue})
			}
		}
	}
	for i, s := range d.dtvcc.services {
		if s == nil {
			continue
		}
		for _, cue := range s.screen.take(until, atEnd) {
			cues = append(cues, Cue{Service: i + 1, Cue: cue})
		}
	}
	return cues
}
