package queue

import (
	"slices"

	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/media"
)

// queueSet has one queue for each track. The zero value is empty.
type queueSet struct {
	all  []*trackQueue
	cues []*trackQueue // those of subtitles and captions
}

// find returns a track's queue, or nil.
func (s *queueSet) find(id demuxed.TrackID) *trackQueue {
	for _, q := range s.all {
		if q.id == id {
			return q
		}
	}
	return nil
}

// open returns a track's queue, and makes it if it is new.
func (s *queueSet) open(id demuxed.TrackID) *trackQueue {
	q := s.find(id)
	if q == nil {
		q = &trackQueue{id: id, needsKeyframe: true, repeatsThrough: -demuxed.Forever}
		if s.all = append(s.all, q); id.Kind == media.Subtitle {
			s.cues = append(s.cues, q)
		}
	}
	return q
}

// drop removes queues, and releases their samples.
func (s *queueSet) drop(unwanted func(demuxed.TrackID) bool) {
	s.all = slices.DeleteFunc(s.all, func(q *trackQueue) bool {
		if unwanted(q.id) {
			q.truncate(0)
		}
		return unwanted(q.id)
	})
	s.cues = slices.DeleteFunc(s.cues, func(q *trackQueue) bool { return unwanted(q.id) })
}
