package player

import (
	"context"
	"log/slog"

	"github.com/hlsplay/hlsplay/internal/control/supply"
	"github.com/hlsplay/hlsplay/internal/listed"
)

// maxRoutine bounds the events of playlist reloads that wait while the sink
// blocks, which it may do for days.
const maxRoutine = 256

// outbox holds events until the goroutine of Run or Open can give them to the caller.
type outbox struct {
	onEvent func(Event)
	logger  *slog.Logger
	waiting []Event
	routine int // how many events addRoutine has had since the last take
}

func (o *outbox) observed() bool { return o.onEvent != nil || o.logger != nil }

func (o *outbox) add(event Event) {
	if o.observed() {
		o.waiting = append(o.waiting, event)
	}
}

// addRoutine adds an event that recurs even when the buffer is full, such as that of
// a reload. While the sink blocks, it drops those beyond maxRoutine.
func (o *outbox) addRoutine(event Event, blocked bool) {
	if o.routine++; !blocked || o.routine <= maxRoutine {
		o.add(event)
	}
}

func (o *outbox) take() []Event {
	waiting := o.waiting
	o.waiting, o.routine = nil, 0
	return waiting
}

func (o *outbox) tell(ctx context.Context, event Event) {
	if level := levelOf(event); o.logger != nil && o.logger.Enabled(ctx, level) {
		o.logger.Log(ctx, level, event.String())
	}
	if o.onEvent != nil {
		o.onEvent(event)
	}
}

func streamOf(source supply.Source) Stream {
	return Stream{Role: Role(source.Role), URL: source.URL, Interstitial: source.Interstitial}
}

func requestFailed(notice supply.RequestFailed) RequestFailed {
	return RequestFailed{Stream: streamOf(notice.Source), Err: publicError(notice.Err), Retrying: notice.Retrying}
}

func mediaMissing(notice supply.Missing, skew listed.Skew) MediaMissing {
	cause := notice.Err
	if failure, ok := cause.(*supply.SegmentError); ok { //nolint:errorlint // The event names the segment itself.
		cause = failure.Err
	}
	return MediaMissing{
		Stream: streamOf(notice.Source), URL: notice.URL, Position: skew.Presented(notice.Position), Duration: notice.Duration,
		Gap: cause == nil, Err: publicError(cause),
	}
}
