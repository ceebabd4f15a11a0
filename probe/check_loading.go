package probe

import (
	"errors"
	"fmt"
	"slices"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// hopelessRun is how many segments in a row may fail before a VOD playlist is given up.
const hopelessRun = 4

// loadingCheck judges whether the segments of a playlist arrive.
type loadingCheck struct {
	reached  bool  // a segment or a gap has come
	failing  error // of the last request for media, if that failed
	failedAt place // of the last segment that failed
	lost     int   // segments in a row
}

func (c *loadingCheck) loaded() { c.reached, c.failing, c.lost = true, nil, 0 }

// passedGap notes a segment that the playlist marks as missing.
func (c *loadingCheck) passedGap() { c.reached = true }

// requestFailed notes a failure that a retry may still mend.
func (c *loadingCheck) requestFailed(err error) { c.failing = err }

// segmentFailed takes in a segment that was given up.
func (c *loadingCheck) segmentFailed(at place, err error, kind Kind, m *playlist.Media) violations {
	c.failing, c.failedAt = err, at
	c.lost++
	_, request := errors.AsType[*fetch.Error](err)
	r := ruleUnreadable
	switch {
	case request:
		r = ruleSegmentUnavailable
	case errors.Is(err, demux.ErrEncrypted) && !declaresKeys(m):
		r, err = ruleDecryption, fmt.Errorf("the playlist has no EXT-X-KEY: %w", err)
	case lacksKey(err):
		r = ruleNotChecked
	case errors.Is(err, player.ErrWrongKey) || errors.Is(err, load.ErrKeyLength):
		r = ruleDecryption
	case errors.Is(err, load.ErrTruncated):
		r = ruleDamaged
	case kind == KindSubtitles:
		r = ruleBadSubtitle
	}
	return broken(r, at, says("%v", err))
}

// unresolved returns the failure whose retries the end of the probe cut short, if
// that says enough of the server.
func (c *loadingCheck) unresolved() error {
	if c.lost == 0 && (!c.reached || errors.Is(c.failing, fetch.ErrIdle)) {
		return c.failing
	}
	return nil
}

// untouched reports whether media has neither come nor failed.
func (c *loadingCheck) untouched() bool { return !c.reached && c.failing == nil }

// hopeless reports whether segment after segment fails, each only after retries.
func (c *loadingCheck) hopeless() bool {
	failure, ok := errors.AsType[*fetch.Error](c.failing)
	return c.lost >= hopelessRun && ok && failure.Temporary()
}

func declaresKeys(m *playlist.Media) bool {
	return slices.ContainsFunc(m.Segments, func(segment *playlist.Segment) bool { return len(segment.Keys) > 0 })
}

// lacksKey reports whether a segment came, but could not be read for want of a key.
func lacksKey(err error) bool {
	_, ofPlayer := errors.AsType[*player.DRMError](err)
	_, ofLoader := errors.AsType[*load.DRMError](err)
	return ofPlayer || ofLoader || errors.Is(err, demux.ErrEncrypted)
}
