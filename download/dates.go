package download

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/pace"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/playlist"
)

// dateRange is the part of a stream that is asked for by dates, or from its end.
type dateRange struct {
	from, until time.Time
	rewind      time.Duration
}

var errNoDates = errors.New("the playlist has no dates (EXT-X-PROGRAM-DATE-TIME); give the start and the duration as times")

// positionOf returns where a date lies in a playlist, or would. A live one without
// dates is taken to end now.
func positionOf(main *playlist.Media, date time.Time) (time.Duration, error) {
	if position, ok := (&reload.Window{Media: main}).Locate(date); ok {
		return position.Offset(), nil
	}
	if !main.Live() {
		return 0, errNoDates
	}
	return main.Duration() - time.Since(date), nil
}

// untilStart returns how long a live playlist needs to list the start date, with as
// much after it as a player keeps from the edge.
func (d dateRange) untilStart(main *playlist.Media) time.Duration {
	if d.from.IsZero() || !main.Live() {
		return 0
	}
	start, _ := positionOf(main, d.from) // It cannot fail for a live playlist.
	return start - main.Duration() + (&reload.Window{Media: main}).HoldBack(false)
}

// endsBeforeStart reports whether a playlist is that of an earlier broadcast.
func (d dateRange) endsBeforeStart(main *playlist.Media) bool {
	if d.from.IsZero() || main.Live() {
		return false
	}
	start, err := positionOf(main, d.from)
	if err != nil {
		return time.Now().Before(d.from)
	}
	return start >= main.Duration()
}

// locate turns the dates into a start and, for VOD, a duration. It reports whether
// the player must be opened again, to be given that.
func (s *source) locate(main *playlist.Media) (again bool, err error) {
	d := s.dates
	switch {
	case !d.from.IsZero():
		if s.start, err = positionOf(main, d.from); s.start < -time.Second {
			s.notice("the playlist begins %v after the start that is asked for", -s.start.Round(time.Second))
		}
	case d.rewind > 0:
		if s.start = main.Duration() - d.rewind; s.start < -time.Second {
			s.notice("the playlist reaches only %v back", main.Duration().Round(time.Second))
		}
	}
	if s.start = max(s.start, 0); err != nil || d.until.IsZero() {
		return false, err
	}
	end, err := positionOf(main, d.until)
	switch {
	case err != nil:
		return false, err
	case end <= s.start:
		return false, fmt.Errorf("the end at %s is before all that the playlist lists from the start on", d.until.Format(time.RFC3339))
	case main.Live() || s.player.Duration != 0:
		return false, nil
	}
	s.player.Duration = end - s.start
	return true, nil
}

// findDates waits for the start date, and opens the player for the range.
func (r *recording) findDates(ctx context.Context) error {
	const shortestPause, longestPause = time.Second, time.Minute
	for told := false; ; told = true {
		left := r.source.dates.untilStart(r.player.Playlist())
		if left <= 0 {
			break
		}
		if !told {
			r.meter.notice("waiting for %s", r.source.dates.from.Format(time.RFC3339))
		}
		if !pace.Sleep(ctx, min(max(left/2, shortestPause), longestPause)) {
			return ctx.Err()
		}
		// A fault hours before the start is no reason to miss it.
		before, identity := r.player, r.log.identity
		if err := r.open(ctx, nil, nil); err != nil && (!offAir(err) || !time.Now().Before(r.source.dates.from)) {
			return err
		} else if err != nil {
			r.player, r.log.identity = before, identity
		}
	}
	again, err := r.source.locate(r.player.Playlist())
	if again {
		return r.open(ctx, nil, nil)
	}
	return err
}

// endDate ends a live recording at a date. A duration would miss that, as the dates
// of a stream may jump, and its timestamps drift from them.
type endDate struct {
	until time.Time // zero for none
	// passed is set once some track has reached the date.
	passed bool
}

// admit reports whether a sample is to be written. It hides a picture that lies
// past the end, but that an earlier one may refer to.
func (e *endDate) admit(sample *media.Sample) bool {
	const rounding = time.Millisecond
	if e.until.IsZero() {
		return true
	}
	if sample.Date.IsZero() { // A track that has no date may lie among some that have.
		e.passed = e.passed || isAV(sample.Track) && time.Now().After(e.until)
		return true
	}
	past := sample.Date.Sub(e.until) + rounding
	if past >= sample.Time()-sample.DecodeTime() {
		e.passed = e.passed || isAV(sample.Track)
		return false
	}
	if past >= 0 {
		sample.Flags |= media.DecodeOnly
	}
	return true
}
