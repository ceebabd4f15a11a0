package reload

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/lazy"
	"github.com/hlsplay/hlsplay/playlist"
)

// This file handles what servers and users give in place of a proper media playlist.

const (
	// maxNesting is how many multivariant playlists may lie before a media playlist.
	maxNesting = 3
	// firstLook is the longest wait to see whether a VOD playlist without
	// EXT-X-ENDLIST is still being written. Most are whole.
	firstLook = time.Second
	// A playlist that is not live by its type, or looks saved and has never grown, is
	// taken to be whole once it has stood still for this many target durations.
	writingTargets = 8
	savedTargets   = 2
	// leastSavedAge outlasts the pause of an encoder that is being restarted.
	leastSavedAge = 10 * time.Minute
)

// nestedVariant returns the URL of the media playlist that a variant's own
// multivariant playlist leads to. Some CDNs add a session that way.
func nestedVariant(inner *playlist.Multivariant) (string, error) {
	best := slices.MaxFunc(inner.Variants, func(a, b playlist.Variant) int { return int(min(max(a.Bandwidth-b.Bandwidth, -1), 1)) })
	if slices.ContainsFunc(inner.Renditions, func(r playlist.Rendition) bool { return r.URL != "" }) {
		return "", errors.New("it is a multivariant playlist with renditions of its own, which would be lost; open its URL directly")
	}
	return best.URL, nil
}

// webVTTError is a subtitle file that came in place of a playlist.
type webVTTError struct {
	error
	end time.Duration // of its last cue
}

func (e webVTTError) Unwrap() error { return e.error }

var cueEnd = lazy.Regexp(`-->[ \t]*(?:(\d{1,4}):)?(\d\d):(\d\d)[.,]`)

// asWebVTT marks the error of a body that is WebVTT.
func asWebVTT(body []byte, err error) error {
	if !bytes.HasPrefix(bytes.TrimPrefix(body, []byte("\uFEFF")), []byte("WEBVTT")) {
		return err
	}
	found := webVTTError{error: err}
	for _, match := range cueEnd().FindAllSubmatch(body, -1) {
		end, _ := time.ParseDuration(fmt.Sprintf("0%sh%sm%ss", match[1], match[2], match[3]))
		found.end = max(found.end, end)
	}
	found.end += time.Second // The pattern leaves out the milliseconds.
	return found
}

// playlistFor returns a media playlist whose only segment is the subtitle file.
func (e webVTTError) playlistFor(url, parent string) *playlist.Media {
	media := &playlist.Media{TargetDuration: e.end, EndList: true, Segments: []*playlist.Segment{{URL: url, Duration: e.end}}}
	media.URL = parent // The parent's URL decides whether the segment may be a local file.
	return media
}

// ageOf returns how long ago a resource was written, by its server's own clock.
func ageOf(transfer fetch.Info) (age time.Duration, known bool) {
	modified, modifiedErr := http.ParseTime(transfer.Header.Get("Last-Modified"))
	served, servedErr := http.ParseTime(transfer.Header.Get("Date"))
	return served.Sub(modified), modifiedErr == nil && servedErr == nil
}

// looksSaved reports whether a playlist is on disk, or lists all that it ever has
// and is much older than a live one could be.
func looksSaved(transfer fetch.Info, media *playlist.Media) bool {
	age, known := ageOf(transfer)
	return strings.EqualFold(transfer.Protocol, "file") || known && age > max(leastSavedAge, writingTargets*media.TargetDuration) && media.MediaSequence <= 1
}

// justWritten reports whether a playlist is so new that its next segment may be to come.
func justWritten(transfer fetch.Info, media *playlist.Media) bool {
	age, known := ageOf(transfer)
	return known && age <= savedTargets*media.TargetDuration
}

// ended returns the window as if it had EXT-X-ENDLIST.
func (w *Window) ended() *Window {
	ended, media := *w, *w.Media
	media.EndList = true
	ended.Media, ended.Unfinished = &media, false
	return &ended
}
