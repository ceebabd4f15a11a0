package queue

import (
	"bytes"
	"hash/crc32"
	"maps"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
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

// seen remembers a track's recent cues or messages. Packagers repeat them in
// consecutive segments, and in several renditions.
type seen struct {
	cues     map[cueKey]cueSpan
	messages []messageKey
}

type cueKey struct{ text, settings string }

type cueSpan struct{ start, end time.Duration }

type messageKey struct {
	at       time.Duration
	checksum uint32
	message  media.Message
}

// addSparse queues cues or messages. They get their own copy of their bytes, so
// that one that waits does not hold on to a segment.
func (q *trackQueue) addSparse(feeder Feeder, samples []demuxed.Sample) {
	q.feeder = feeder
	for _, sample := range samples {
		if sample.DTS <= q.repeatsThrough {
			continue
		}
		if q.id.Kind == media.Subtitle && !q.mergeCue(&sample) || q.id.Kind != media.Subtitle && !q.seen.addMessage(&sample) {
			continue
		}
		sample.Data = bytes.Clone(sample.Data)
		queued := q.samples()
		at := len(queued)
		for at > 0 && queued[at-1].DTS > sample.DTS {
			at--
		}
		q.insert(at, sample)
	}
}

func keyOf(cue *demuxed.Sample) cueKey {
	key := cueKey{text: string(cue.Data)}
	if cue.Cue != nil {
		key.settings = cue.Cue.Settings
	}
	return key
}

// mergeCue joins a cue to an equal one that it overlaps or touches. It reports
// whether anything is left to queue.
func (q *trackQueue) mergeCue(cue *demuxed.Sample) bool {
	if q.seen.cues == nil {
		q.seen.cues = make(map[cueKey]cueSpan)
	}
	key, end := keyOf(cue), cue.End()
	known, seen := q.seen.cues[key]
	if !seen || cue.PTS > known.end+touching || end < known.start-touching {
		q.seen.cues[key] = cueSpan{cue.PTS, end}
		return true
	}
	if end <= known.end+touching {
		return false
	}
	q.seen.cues[key] = cueSpan{known.start, end}
	queued := q.samples()
	for i := len(queued) - 1; i >= 0 && queued[i].PTS >= known.start; i-- {
		if earlier := &queued[i]; earlier.End() == known.end && keyOf(earlier) == key {
			earlier.Duration, earlier.Open = end-earlier.PTS, cue.Open
			return false
		}
	}
	cue.DTS, cue.PTS, cue.Duration = known.end, known.end, end-known.end
	return true
}

// WithdrawCues drops the queued cues of a track whose rendition changes. Those that
// have been delivered stay known, so that the next rendition does not repeat them.
func (t *Tracks) WithdrawCues(id demuxed.TrackID) {
	if q := t.queues.find(id); q != nil {
		for _, cue := range slices.Backward(q.samples()) {
			key := keyOf(&cue)
			if span, known := q.seen.cues[key]; known && span.start < cue.PTS {
				q.seen.cues[key] = cueSpan{span.start, cue.PTS}
			} else {
				delete(q.seen.cues, key)
			}
		}
		q.truncate(0)
	}
	t.findNext()
}

// closeCues is called when the next segment has come: what it does not prolong
// is final.
func (q *trackQueue) closeCues(now time.Duration) {
	for i := range q.samples() {
		q.samples()[i].Open = false
	}
	maps.DeleteFunc(q.seen.cues, func(_ cueKey, span cueSpan) bool { return span.end < now-cueMemory })
}

// addMessage remembers a message, and reports whether it is new.
func (s *seen) addMessage(sample *demuxed.Sample) bool {
	key := messageKey{at: sample.PTS, checksum: crc32.ChecksumIEEE(sample.Data)}
	if sample.Message != nil {
		key.message = *sample.Message
	}
	for _, known := range s.messages {
		if known.checksum == key.checksum && known.message == key.message && (known.at-key.at).Abs() <= touching {
			return false
		}
	}
	if len(s.messages) == messagesRemembered {
		s.messages = slices.Delete(s.messages, 0, messagesRemembered/2)
	}
	s.messages = append(s.messages, key)
	return true
}
