package probe

import (
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/playlist"
)

// A live playlist is far behind the clock when its newest date is older than both of these.
const (
	behindTargets = 6
	leastBehind   = time.Minute
)

// checkFreshness judges a live playlist's age by its response and its dates.
func checkFreshness(update reload.Update, grew bool) (found violations) {
	w, info := update.Window, update.Loaded.Transfer
	if !w.Live() || w.Type == playlist.VOD {
		return nil
	}
	// The answer to a blocking reload has a URL of its own, and is meant to be cached (B.1).
	if lifetime := cacheLifetime(info.Header); !update.Blocked && lifetime > w.Target()*3/2 {
		found.add(ruleCached, place{}, compares("caches may keep the live playlist for %v, but it changes every %v", lifetime, w.Target()))
	}
	if !grew || !w.Dated() || len(w.Segments) == 0 { // One that stands still is stale instead.
		return found
	}
	// Either clock may be wrong, so the playlist must be behind both.
	now := info.End
	if served, err := http.ParseTime(info.Header.Get("Date")); err == nil && served.Before(now) {
		now = served
	}
	if behind := now.Sub(endDate(w)); behind > max(behindTargets*w.Target(), leastBehind) {
		found.add(ruleBehindClock, atTime(w.End().Offset()), says("the newest segment ends at %s UTC, %v ago", endDate(w).UTC().Format(time.DateTime), behind.Round(time.Second)))
	}
	return found
}

// cacheLifetime returns the longest time for which a response lets any cache keep it
// (RFC 9111, 4.2.1).
func cacheLifetime(header http.Header) (lifetime time.Duration) {
	stated := false
	for directive := range strings.SplitSeq(strings.ToLower(strings.Join(header.Values("Cache-Control"), ",")), ",") {
		switch name, value, _ := strings.Cut(strings.TrimSpace(directive), "="); name {
		case "no-store", "no-cache":
			if value == "" { // With a value, it is about some headers alone.
				return 0
			}
		case "max-age", "s-maxage":
			count, _ := strconv.ParseInt(strings.Trim(value, `"`), 10, 32) // zero if malformed, and capped if huge
			lifetime, stated = max(lifetime, time.Duration(count)*time.Second), true
		}
	}
	if stated || header.Get("Expires") == "" {
		return lifetime
	}
	expires, err := http.ParseTime(header.Get("Expires"))
	served, dateErr := http.ParseTime(header.Get("Date"))
	if err != nil || dateErr != nil {
		return 0
	}
	return expires.Sub(served)
}
