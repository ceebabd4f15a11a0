package reload

import (
	"strconv"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/transfer/query"
	"github.com/hlsplay/hlsplay/playlist"
)

// directives are the delivery directives of one request (6.2.5).
type directives struct {
	block    bool
	sequence uint64
	part     int // -1 asks for the whole segment
	skip     string
}

// apply appends the directives in UTF-8 order. The rest of the query stays as
// it is, since it may be signed.
func (d directives) apply(url string) string {
	if d.block {
		url = query.Set(url, "_HLS_msn", strconv.FormatUint(d.sequence, 10))
		if d.part >= 0 {
			url = query.Set(url, "_HLS_part", strconv.Itoa(d.part))
		}
	}
	if d.skip != "" {
		url = query.Set(url, "_HLS_skip", d.skip)
	}
	return url
}

func withoutDirectives(url string) string {
	return query.Remove(url, "_HLS_msn", "_HLS_part", "_HLS_skip", "CMCD")
}

// blockForNext asks for whatever follows the end of a playlist (6.3.8).
func blockForNext(media *playlist.Media, parts bool) directives {
	next := directives{block: true, sequence: media.MediaSequence + uint64(len(media.Segments)), part: -1}
	if parts && media.PartTarget > 0 {
		next.part = pendingParts(media)
	}
	return next
}

// blockAhead asks for the playlist that holds so much more media.
func blockAhead(w *Window, more time.Duration) directives {
	ahead := blockForNext(w.Media, true)
	parts := ahead.part + int((more+w.PartTarget-1)/w.PartTarget) - 1
	perSegment := max(int(w.meanDuration().Round(w.PartTarget)/w.PartTarget), 1)
	ahead.sequence += uint64(parts / perSegment)
	ahead.part = parts % perSegment
	return ahead
}

// skipFor returns the value of _HLS_skip for a playlist of a given age (6.3.7).
func skipFor(control playlist.ServerControl, age time.Duration) string {
	switch {
	case control.CanSkipUntil <= 0 || age > control.CanSkipUntil/2:
		return ""
	case control.CanSkipDateRanges:
		return "v2"
	}
	return "YES"
}

// pollDelay is the time from the start of one load to the next (6.3.4).
func pollDelay(w *Window, changed bool) time.Duration {
	if changed && len(w.Segments) > 0 {
		return max(w.Segments[len(w.Segments)-1].Duration, minTarget/2)
	}
	return w.Target() / 2
}

// cacheAge reads the Age header.
func cacheAge(transfer fetch.Info) time.Duration {
	seconds, err := strconv.ParseUint(transfer.Header.Get("Age"), 10, 16)
	if err != nil {
		return 0
	}
	return time.Duration(seconds) * time.Second
}
