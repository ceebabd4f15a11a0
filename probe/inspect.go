package probe

import (
	"context"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/pace"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/playlist"
)

// inspectInterval separates the looks at the packets of a live playlist.
const inspectInterval = time.Minute

// inspect loads the newest MPEG-TS segment that a player has measured once more, to
// look at its packets. It reports whether there was one. A failure is left to the
// player to tell.
func (r *segmentReader) inspect(ctx context.Context) bool {
	var (
		w       *reload.Window
		segment *playlist.Segment
	)
	r.survey.book.locked(func() {
		w = r.subject.window
		if last := r.subject.media.newest; last != nil && last.container == string(demux.MPEGTS) && last.video != nil && !w.IFramesOnly {
			segment = listedAs(w.Media, last.segment.Sequence)
		}
	})
	if segment == nil {
		return false
	}
	result, err := r.loader.load(ctx, load.Job{Parent: w.URL, Segment: segment, Decorate: func(request *fetch.Request) { request.NoRetry = true }})
	defer result.Release()
	if err == nil && result.Format == demux.MPEGTS {
		at := atSegment(fetch.Redact(segment.URL), w.StartOf(segment).Offset())
		found := checkPackets(result.Data, at)
		r.check(func() violations {
			r.subject.count(fetch.Segment, result.Info, false)
			r.subject.media.packetFaults = found
			return slices.Concat(found, r.survey.shareLink(r.subject, at, result.Info, segment.Duration))
		})
	}
	return true
}

// keepInspecting looks at the packets of a live playlist that a player reads.
func (r *segmentReader) keepInspecting(ctx context.Context) {
	for rest := reviewInterval; pace.Sleep(ctx, rest); {
		if r.inspect(ctx) {
			rest = inspectInterval
		} else {
			rest = min(rest+reviewInterval, inspectInterval)
		}
	}
}
