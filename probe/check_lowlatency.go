package probe

import (
	"slices"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/transfer/query"
	"github.com/hlsplay/hlsplay/playlist"
)

// partSlack allows for the round trip, and for a probe that is short of CPU.
const partSlack = time.Second

// checkDirectives judges the answer to a blocking reload (6.2.5.2).
func checkDirectives(previous *reload.Window, update reload.Update, growth growthCheck) (found violations) {
	w, transfer := update.Window, update.Loaded.Transfer
	at, waited := atTime(previous.Edge().Offset()), brief(transfer.FirstByte.Sub(transfer.Start))
	switch {
	case update.Unblocked && waited < w.Target():
		found.add(ruleNotBlocked, at, says("a blocking reload was answered after %v with nothing new", waited))
	case previous.Blocking && !w.Blocking && !update.Blocked && w.ServerControl.CanBlockReload && !growth.overdue(w, transfer.Start):
		// A server whose playlist stands still is right to refuse.
		found.add(ruleBlockingFailed, at, says("a blocking reload failed, but a plain one then worked"))
	case update.Blocked && w.PartTarget > 0 && waited > max(w.ServerControl.PartHoldBack, 2*w.PartTarget)+partSlack:
		found.add(rulePartLate, at, compares("the next part came after %v, but is due within %v", waited, w.PartTarget))
	}
	return found
}

// checkLowLatency holds a playlist with parts against the profile of B.1.
func checkLowLatency(w *reload.Window, transfer fetch.Info, siblings func() int) (found violations) {
	if !w.Live() || w.PartTarget == 0 || len(w.Segments) == 0 || w.IFramesOnly {
		return found
	}
	if !w.ServerControl.CanBlockReload {
		found.add(ruleNoBlocking, place{}, says("the playlist has parts but no CAN-BLOCK-RELOAD=YES"))
	}
	if !w.Dated() {
		found.add(ruleNoDates, place{}, says("the playlist has parts but no EXT-X-PROGRAM-DATE-TIME"))
	}
	hasParts := w.Pending != nil || len(w.Segments[len(w.Segments)-1].Parts) > 0
	if hasParts && !slices.ContainsFunc(w.PreloadHints, func(hint playlist.PreloadHint) bool { return hint.Type == playlist.HintPart }) {
		found.add(ruleNoHint, place{}, says("the playlist has parts but no EXT-X-PRELOAD-HINT for the next"))
	}
	if strings.HasPrefix(transfer.Protocol, "HTTP/1") {
		found.add(ruleNoHTTP2, place{}, compares("the low-latency playlist came over %s, not %s", transfer.Protocol, "HTTP/2"))
	}
	// Reports name playlists by relative URIs, which redirects and tokens make
	// unlike those of the multivariant playlist. So they are only counted.
	if others := siblings(); len(w.RenditionReports) < others {
		found.add(ruleNoReports, place{}, compares("the playlist has %d rendition reports for %d other renditions", len(w.RenditionReports), others))
	}
	return found
}

func hostOf(url string) string {
	_, rest, _ := strings.Cut(url, "://")
	host, _, _ := strings.Cut(rest, "/")
	return host
}

// fileName leaves out the parts of a URL in which servers put tokens.
func fileName(url string) string {
	url = query.Strip(url)
	return url[strings.LastIndexByte(url, '/')+1:]
}
