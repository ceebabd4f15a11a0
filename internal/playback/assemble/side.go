package assemble

import (
	"bytes"
	"hash/crc32"
	"maps"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/media"
)

const (
	// touching is how near two times must be for their cues or messages to be one.
	touching = 2 * time.Millisecond
	// cueMemory is how long after its end a cue may still be repeated.
	cueMemory = time.Minute
	// messagesRemembered bounds the search for a repeated message.
	messagesRemembered = 256
)

type cueKey struct{ text, settings string }

type cueSpan struct{ start, end time.Duration }

type messageKey struct {
	at       time.Duration
	checksum uint32
	message  media.Message
}

// placeText places subtitles in the period that audio and video have set.
func (a *Assembler) placeText(in *Input, p *piece) bool {
	p.start = firstTime(p)
	expected := p.position + a.skew
	period, ok := a.periodOfText(in, p)
	if !ok {
		return false
	}
	if p.start == Forever {
		p.start = expected - period.Offset
	}
	p.move(p.shift(period.Offset, expected))
	in.period, in.resume, in.floor = period, nil, expected+p.duration
	in.last.position = p.position
	in.track(p)
	for _, l := range a.lanes {
		if l.feeder == in {
			l.closeCues(expected)
		}
	}
	for _, run := range p.Runs {
		run.dateZero = time.Time{}
		run.items = slices.DeleteFunc(run.items, func(item Item) bool { return item.End() <= in.joined })
		for i := range run.items {
			run.items[i].open = run.items[i].End() >= in.floor-maxLeap
		}
		a.feed(in, p, run, false, false)
	}
	in.pop()
	return true
}

func firstTime(p *piece) time.Duration {
	first := Forever
	for _, run := range p.Runs {
		start, _ := run.span()
		first = min(first, start)
	}
	return first
}

func (a *Assembler) periodOfText(in *Input, p *piece) (Period, bool) {
	if !slices.ContainsFunc(a.inputs, func(other *Input) bool { return !other.Text }) {
		return a.periodOfLoneText(in, p), true
	}
	lead := a.lead()
	if lead == nil {
		return Period{}, false
	}
	passed := func(position time.Duration) bool { return lead.absent() || a.reached > position }
	var bySequence, byPosition Period
	for _, period := range a.history.Periods() {
		begun := period.Position <= p.position+sameCut
		if period.Sequence == p.segment.Sequence && (begun || bySequence.ID == 0) {
			bySequence = period
		}
		if begun || byPosition.ID == 0 {
			byPosition = period
		}
	}
	switch {
	case !passed(p.position), bySequence.ID == 0 && !passed(p.position+nearBoundary) && p.tagged:
		return Period{}, false
	case bySequence.ID == 0:
		if p.position >= a.reached-sameCut && lead.Done {
			p.Runs = nil // Playback ends before the period that they belong to.
		}
		return byPosition, true
	case p.start != Forever && a.outside(p, bySequence) > max(a.outside(p, byPosition), likelyClock):
		return byPosition, true // The playlists count their discontinuities differently.
	}
	return bySequence, true
}

// outside returns how far from its segment a piece's first cue lies in a period.
func (a *Assembler) outside(p *piece, period Period) time.Duration {
	miss := p.miss(period.Offset, p.position+a.skew)
	for _, run := range p.Runs {
		if len(run.items) > 0 {
			return max(miss-p.duration, -miss-run.items[0].Duration, 0)
		}
	}
	return 0
}

// periodOfLoneText serves a presentation that has nothing but subtitles. Cues
// keep their times if those fit the playlist, and else start with their segment.
func (a *Assembler) periodOfLoneText(in *Input, p *piece) Period {
	if !a.anchored && a.gate.Mode != Whole {
		a.from, a.gate = a.gate.At, Start{}
	}
	a.anchored = true
	period := in.period
	if p.start != Forever && a.outside(p, period) > nearBoundary {
		return a.begin(p, p.position-p.start)
	}
	if period.ID == 0 {
		return a.begin(p, 0)
	}
	return period
}

// placeMetadata places a piece of an audio or video input that has neither.
func (a *Assembler) placeMetadata(in *Input, p *piece) {
	if p.start = firstTime(p); p.start != Forever && in.period.ID != 0 {
		p.move(p.shift(in.period.Offset, in.frontier))
		for _, run := range p.Runs {
			run.dateZero = time.Time{}
			a.feed(in, p, run, false, false)
		}
	}
	in.pop()
}

// AddMessage queues metadata that came from a playlist.
func (a *Assembler) AddMessage(format *media.Track, at time.Duration, data []byte) {
	run := &Run{Lane: LaneID{media.Metadata, string(format.Codec)}, segment: new(Segment)}
	a.feedSide(nil, a.lane(run.Lane), []Item{{Format: format, DTS: at, PTS: at, Flags: media.Keyframe, Data: data, run: run}})
}

// feedSide queues cues or messages. They get their own copy of their bytes, so
// that one that waits does not hold on to a segment.
func (a *Assembler) feedSide(in *Input, l *lane, items []Item) {
	l.feeder = in
	for _, item := range items {
		if item.DTS <= l.repeatsThrough {
			continue
		}
		if l.id.Kind == media.Subtitle && !l.mergeCue(&item) || l.id.Kind != media.Subtitle && l.repeats(&item) {
			continue
		}
		item.Data = bytes.Clone(item.Data)
		queue, at := l.queue(), len(l.queue())
		for at > 0 && queue[at-1].DTS > item.DTS {
			at--
		}
		l.insert(at, item)
	}
}

func keyOf(item *Item) cueKey {
	key := cueKey{text: string(item.Data)}
	if item.Cue != nil {
		key.settings = item.Cue.Settings
	}
	return key
}

// mergeCue joins a cue to an equal one that it overlaps or touches. It reports
// whether anything is left to queue.
func (l *lane) mergeCue(item *Item) bool {
	if l.cues == nil {
		l.cues = make(map[cueKey]cueSpan)
	}
	key, end := keyOf(item), item.End()
	known, seen := l.cues[key]
	if !seen || item.PTS > known.end+touching || end < known.start-touching {
		l.cues[key] = cueSpan{item.PTS, end}
		return true
	}
	if end <= known.end+touching {
		return false
	}
	l.cues[key] = cueSpan{known.start, end}
	queue := l.queue()
	for i := len(queue) - 1; i >= 0 && queue[i].PTS >= known.start; i-- {
		if earlier := &queue[i]; earlier.End() == known.end && keyOf(earlier) == key {
			earlier.Duration, earlier.open = end-earlier.PTS, item.open
			return false
		}
	}
	item.DTS, item.PTS, item.Duration = known.end, known.end, end-known.end
	return true
}

// closeCues is called when the next segment has come: what it does not prolong
// is final.
func (l *lane) closeCues(now time.Duration) {
	for i := range l.queue() {
		l.queue()[i].open = false
	}
	maps.DeleteFunc(l.cues, func(_ cueKey, span cueSpan) bool { return span.end < now-cueMemory })
}

// repeats reports whether a message was queued before, as happens when several
// renditions or consecutive segments carry it.
func (l *lane) repeats(item *Item) bool {
	key := messageKey{at: item.PTS, checksum: crc32.ChecksumIEEE(item.Data)}
	if item.Message != nil {
		key.message = *item.Message
	}
	for _, known := range l.messages {
		if known.checksum == key.checksum && known.message == key.message && (known.at-key.at).Abs() <= touching {
			return true
		}
	}
	if len(l.messages) == messagesRemembered {
		l.messages = slices.Delete(l.messages, 0, messagesRemembered/2)
	}
	l.messages = append(l.messages, key)
	return false
}
