package player

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/assemble"
)

// checkpointVersion changes with the meaning of a checkpoint. Every version
// that has been released must stay readable.
const checkpointVersion = 1

type checkpoint struct {
	Version int           `json:"version"`
	Live    bool          `json:"live"`
	End     time.Duration `json:"end"`
	// JoinAt is the position at which a stream that has delivered nothing begins.
	JoinAt    time.Duration  `json:"join_at"`
	Assembler assemble.State `json:"assembler"`
	Tracks    []*outputTrack `json:"tracks"`
}

func (e *engine) checkpoint() error {
	src := e.primary
	// The last picture before a failure may be incomplete, so a new run must deliver it again.
	nearFailure := src.err != nil && src.playhead >= src.failedAt+src.assembler.Skew()-sameCut
	if e.OnCheckpoint == nil || e.breaks.everAired || src.finished || nearFailure {
		return nil
	}
	data, err := json.Marshal(checkpoint{
		Version: checkpointVersion, Live: src.wasLive, End: src.end, JoinAt: src.joinAt,
		Assembler: src.assembler.State(), Tracks: e.out.tracks,
	})
	if err != nil {
		return fmt.Errorf("making a checkpoint: %w", err)
	}
	return e.OnCheckpoint(data)
}

// restore sets the engine up to go on from Options.Resume.
func (e *engine) restore() error {
	if e.out.stale = true; e.Resume == nil {
		return nil
	}
	var saved checkpoint
	if err := json.Unmarshal(e.Resume, &saved); err != nil {
		return fmt.Errorf("%w: %w", ErrCheckpoint, err)
	}
	if saved.Version != checkpointVersion {
		return fmt.Errorf("%w: it has version %d, and this release reads %d", ErrCheckpoint, saved.Version, checkpointVersion)
	}
	if len(saved.Assembler.Inputs) == 0 || slices.ContainsFunc(saved.Tracks, func(t *outputTrack) bool { return t == nil || t.Timescale <= 0 }) {
		return fmt.Errorf("%w: it is incomplete", ErrCheckpoint)
	}
	src := e.primary
	src.assembler.Restore(saved.Assembler)
	src.resumeAt, src.resumedLive, src.wasLive = maps.Clone(saved.Assembler.Inputs), saved.Live, saved.Live
	src.pending, src.end = nil, saved.End
	src.origin = max(saved.Assembler.Played, 0)
	src.playhead, src.joinAt = src.origin, saved.JoinAt
	e.out.tracks = saved.Tracks
	return nil
}
