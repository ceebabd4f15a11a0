package queue

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
)

// State is the queues' share of a checkpoint. Users store its JSON.
type State struct {
	From   time.Duration `json:"from"`
	Played time.Duration `json:"played"`
	Tracks []TrackState  `json:"lanes"`
}

// TrackState tells how far one track has been delivered.
type TrackState struct {
	ID   demuxed.TrackID `json:"id"`
	Sent mark            `json:"sent"`
}

// mark tells how far a track has been delivered.
type mark struct {
	Any    bool          `json:"any"`
	DTS    time.Duration `json:"dts"`
	EndDTS time.Duration `json:"end_dts"`
	PTS    time.Duration `json:"pts"` // the greatest
	EndPTS time.Duration `json:"end_pts"`
}

func (m *mark) add(sample *demuxed.Sample) {
	if !m.Any {
		m.PTS, m.EndPTS = sample.PTS, sample.End()
	}
	*m = mark{true, sample.DTS, sample.DTS + sample.Duration, max(m.PTS, sample.PTS), max(m.EndPTS, sample.End())}
}

// State returns the point that delivery has reached.
func (t *Tracks) State() State {
	state := State{From: t.from, Played: t.played}
	for _, q := range t.queues.all {
		if q.sent.Any {
			state.Tracks = append(state.Tracks, TrackState{q.id, q.sent})
		}
	}
	return state
}

// Restore has the queues pass over the samples that an earlier run delivered.
func (t *Tracks) Restore(state State, skew listed.Skew) {
	t.from, t.played, t.current.skew = state.From, state.Played, skew
	for _, saved := range state.Tracks {
		q := t.queues.open(saved.ID)
		q.sent, q.fed, q.needsKeyframe = saved.Sent, true, false
		q.endDTS, q.endPTS = saved.Sent.EndDTS, saved.Sent.EndPTS
		q.repeatsThrough = saved.Sent.DTS + demuxed.Rounding
		if q.id.IsAV() {
			q.repeatsThrough = (saved.Sent.DTS + saved.Sent.EndDTS) / 2
		}
	}
}
