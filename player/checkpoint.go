package player

import (
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/control/walk"
	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/internal/playback/assemble"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/internal/playback/playout"
	"github.com/hlsplay/hlsplay/internal/playback/queue"
)

// checkpointVersion changes with the meaning of a checkpoint. Every version
// that has been released must stay readable.
const checkpointVersion = 1

type checkpoint struct {
	Version int           `json:"version"`
	Live    bool          `json:"live"`
	End     time.Duration `json:"end"`
	// ListedEnd is the position that End stands for, if End is still an estimate.
	ListedEnd *listed.Time `json:"listed_end,omitempty"`
	// JoinAt is the position at which a rendition that has delivered nothing begins.
	JoinAt   listed.Time      `json:"join_at"`
	Timeline savedTimeline    `json:"assembler"`
	Tracks   []*playout.Track `json:"tracks"`
}

// savedTimeline is the shares of the placer and of the queues.
type savedTimeline struct {
	Periods []assemble.Period              `json:"periods"`
	Skew    listed.Skew                    `json:"skew"`
	From    time.Duration                  `json:"from"`
	Played  time.Duration                  `json:"played"`
	Inputs  map[string]assemble.InputState `json:"inputs"`
	Queues  []queue.TrackState             `json:"lanes"`
}

// checkpoint returns nil, nil if playback must not be resumed from here.
func (e *engine) checkpoint() ([]byte, error) {
	p := e.primary
	status, placed := p.supply.Status(), p.placer.State()
	// The last picture before a failure may be incomplete, so a new run must deliver it again.
	if status.Finished || status.Err != nil && p.progress.playhead >= placed.Skew.Presented(status.At)-walk.SameBound {
		return nil, nil
	}
	return makeCheckpoint(p, placed, &e.presenter.output, e.continuous)
}

// lastCheckpoint tells where continuous playback has ended.
func (e *engine) lastCheckpoint() error {
	placed := e.primary.placer.State()
	if !e.continuous || e.onCheckpoint == nil || e.breaks.everAired || len(placed.Inputs) == 0 {
		return nil
	}
	data, err := makeCheckpoint(e.primary, placed, &e.presenter.output, true)
	if err != nil {
		return err
	}
	return e.onCheckpoint(data)
}

func makeCheckpoint(p *pipeline, placed assemble.State, output *playout.Output, continuous bool) ([]byte, error) {
	queued := p.tracks.State()
	var listedEnd *listed.Time
	if p.progress.listedEnd != listed.Never {
		listedEnd = &p.progress.listedEnd
	}
	data, err := json.Marshal(checkpoint{
		Version: checkpointVersion, Live: continuous || p.supply.Listing().WasLive(), End: p.progress.end, ListedEnd: listedEnd,
		JoinAt: p.start.joining.At, Tracks: output.State(),
		Timeline: savedTimeline{placed.Periods, placed.Skew, queued.From, queued.Played, placed.Inputs, queued.Tracks},
	})
	if err != nil {
		return nil, fmt.Errorf("making a checkpoint: %w", err)
	}
	return data, nil
}

// deliveredTo returns the time up to which an earlier run delivered a rendition's
// audio and video, or -Forever.
func deliveredTo(key choice.Key, restored *queue.Tracks) time.Duration {
	audio, hasAudio := restored.End(demuxed.AudioID(key.Slot))
	switch video, hasVideo := restored.End(demuxed.VideoID); {
	case key.Role == choice.Main && hasVideo:
		return video.PTS
	case key.Essential() && hasAudio:
		return audio.PTS
	}
	return -demuxed.Forever
}

// restore sets a new pipeline and output up to go on from a checkpoint.
func restore(data []byte, p *pipeline, output *playout.Output) error {
	var saved checkpoint
	if err := json.Unmarshal(data, &saved); err != nil {
		return fmt.Errorf("%w: %w", ErrCheckpoint, err)
	}
	if saved.Version != checkpointVersion {
		return fmt.Errorf("%w: it has version %d, and this release reads %d", ErrCheckpoint, saved.Version, checkpointVersion)
	}
	t := saved.Timeline
	if len(t.Inputs) == 0 || slices.ContainsFunc(saved.Tracks, func(t *playout.Track) bool { return t == nil || t.Timescale <= 0 }) {
		return fmt.Errorf("%w: it is incomplete", ErrCheckpoint)
	}
	p.tracks.Restore(queue.State{From: t.From, Played: t.Played, Tracks: t.Queues}, t.Skew)
	p.placer.Restore(assemble.State{Periods: t.Periods, Skew: t.Skew, Inputs: t.Inputs})
	bookmarks := make(map[choice.Key]reload.Bookmark)
	for _, r := range p.supply.Renditions() {
		if in, ok := t.Inputs[r.Key().String()]; ok {
			bookmarks[r.Key()] = reload.Bookmark{
				Identity: in.Identity, Number: in.Number, Period: in.Period.Sequence + in.Sequence, Position: in.Origin,
				Had: max(deliveredTo(r.Key(), p.tracks)-in.Start, 0),
			}
		}
	}
	p.supply.Resume(bookmarks, saved.Live)
	p.start.pending, p.start.joining, p.progress.end = nil, walk.Joining{At: saved.JoinAt}, saved.End
	if saved.ListedEnd != nil {
		p.progress.cutByPlaylist(*saved.ListedEnd)
	}
	p.progress.aim(max(t.Played, 0))
	output.Restore(saved.Tracks)
	return nil
}
