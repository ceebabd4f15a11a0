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
func (s *subject) checkDirectives(previous *reload.Window, update reload.Update) {
	w, transfer := s.window, update.Loaded.Transfer
	at, waited := atTime(previous.Edge()), brief(transfer.FirstByte.Sub(transfer.Start))
	switch {
	case update.Unblocked && waited < w.Target():
		s.report(ruleNotBlocked, at, says("a blocking reload was answered after %v with nothing new", waited))
	case previous.Blocking && !w.Blocking && !update.Blocked && w.ServerControl.CanBlockReload && !s.overdue(transfer.Start):
		// A server whose playlist stands still is right to refuse.
		s.report(ruleBlockingFailed, at, says("a blocking reload failed, but a plain one then worked"))
	case update.Blocked && w.PartTarget > 0 && waited > max(w.ServerControl.PartHoldBack, 2*w.PartTarget)+partSlack:
		s.report(rulePartLate, at, compares("the next part came after %v, but is due within %v", waited, w.PartTarget))
	}
}

// checkLowLatency holds a playlist with parts against the profile of B.1.
func (s *subject) checkLowLatency(transfer fetch.Info) {
	w := s.window
	if !w.Live() || w.PartTarget == 0 || len(w.Segments) == 0 || w.IFramesOnly {
		return
	}
	if !w.ServerControl.CanBlockReload {
		s.report(ruleNoBlocking, place{}, says("the playlist has parts but no CAN-BLOCK-RELOAD=YES"))
	}
	if !w.Dated() {
		s.report(ruleNoDates, place{}, says("the playlist has parts but no EXT-X-PROGRAM-DATE-TIME"))
	}
	hasParts := w.Pending != nil || len(w.Segments[len(w.Segments)-1].Parts) > 0
	if hasParts && !slices.ContainsFunc(w.PreloadHints, func(hint playlist.PreloadHint) bool { return hint.Type == playlist.HintPart }) {
		s.report(ruleNoHint, place{}, says("the playlist has parts but no EXT-X-PRELOAD-HINT for the next"))
	}
	if strings.HasPrefix(transfer.Protocol, "HTTP/1") {
		s.report(ruleNoHTTP2, place{}, compares("the low-latency playlist came over %s, not %s", transfer.Protocol, "HTTP/2"))
	}
	// Reports name playlists by relative URIs, which redirects and tokens make
	// unlike those of the multivariant playlist. So they are only counted.
	if others := s.siblings(); len(w.RenditionReports) < others {
		s.report(ruleNoReports, place{}, compares("the playlist has %d rendition reports for %d other renditions", len(w.RenditionReports), others))
	}
}

// siblings counts the other live renditions, leaving out I-frames and backups.
func (s *subject) siblings() int {
	n := 0
	for _, other := range s.survey.subjects {
		if other != s && other.Kind != KindIFrames && other.Live && hostOf(other.url) == hostOf(s.url) {
			n++
		}
	}
	return n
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
