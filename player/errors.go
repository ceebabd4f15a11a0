package player

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/recovery"
	"github.com/hlsplay/hlsplay/internal/control/supply"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
)

// Errors that end playback. They come wrapped, with the resource that they
// concern. Failed requests are [*fetch.Error], and unusable playlists
// [*playlist.Error].
var (
	// ErrStalled means that a live playlist stopped growing without ending.
	ErrStalled = recovery.ErrStalled
	// ErrNoVariant means that the options rule out every variant.
	ErrNoVariant = choice.ErrNoVariant
	// ErrNoMedia means that the stream ended without one sample.
	ErrNoMedia = errors.New("the stream has no playable media")
	// ErrNotMedia means that something else, such as a web page, came in place
	// of a segment.
	ErrNotMedia = load.ErrNotMedia
	// ErrWrongKey means that decryption did not yield media.
	ErrWrongKey = load.ErrWrongKey
	// ErrCheckpoint means that [Options.Resume] is unreadable, or from another stream.
	ErrCheckpoint = supply.ErrBookmark
	// ErrClosed means that the player was closed, or has already run.
	ErrClosed = errors.New("the player is closed")
)

// ErrLeftWindow is the cause in a [MediaMissing] event for live segments that
// expired before they could be loaded.
var ErrLeftWindow = supply.ErrLeftWindow

// Errors of the methods that control playback. They leave playback as it was.
var (
	// ErrRestricted means that the interstitial now playing forbids the action.
	ErrRestricted = errors.New("the interstitial forbids skipping")
	// ErrUnsupported means that the stream lacks what the action needs.
	ErrUnsupported = errors.ErrUnsupported
)

// SegmentError is a segment that could not be played from any variant.
type SegmentError struct {
	Stream   Stream
	URL      string        // redacted
	Position time.Duration // in playlist time
	Err      error
}

// Error names the segment and the cause.
func (e *SegmentError) Error() string {
	at := e.Position.Round(time.Millisecond)
	if cause := e.Err.Error(); strings.Contains(cause, e.URL) {
		return fmt.Sprintf("at %v: %s", at, cause)
	}
	return fmt.Sprintf("at %v: segment %s: %v", at, e.URL, e.Err)
}

// Unwrap returns the cause.
func (e *SegmentError) Unwrap() error { return e.Err }

// DRMError means that only DRM systems hold the stream's keys.
type DRMError struct {
	Systems []string // such as "FairPlay"; the KEYFORMAT if it is not known
}

// Error names the systems.
func (e *DRMError) Error() string { return (&load.DRMError{Systems: e.Systems}).Error() }

// publicError replaces the internal error types in an error with the exported ones.
func publicError(err error) error {
	if failure, ok := errors.AsType[*supply.SegmentError](err); ok {
		return &SegmentError{Stream: streamOf(failure.Source), URL: failure.URL, Position: failure.Position.Offset(), Err: publicError(failure.Err)}
	}
	if drm, ok := errors.AsType[*load.DRMError](err); ok {
		resource, _ := strings.CutSuffix(err.Error(), drm.Error())
		return fmt.Errorf("%s%w", resource, &DRMError{Systems: drm.Systems})
	}
	return err
}
