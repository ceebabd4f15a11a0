package probe

import (
	"bytes"
	"errors"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/lazy"
	"github.com/hlsplay/hlsplay/playlist"
)

// downAfter is how many reloads in a row must fail for a playlist to be unavailable.
const downAfter = 3

var errWrongKind = errors.New("a multivariant playlist stands where a media playlist must")

// availabilityCheck judges whether a playlist loads, and what its parser objects to.
type availabilityCheck struct {
	// askedAt and loadedAt are the start and the end of the last load that worked.
	askedAt, loadedAt time.Time
	problems          []playlist.Problem // of the last load
	failure           error              // set while it is unavailable
	failures          int                // in a row
}

// loaded takes in a playlist of either kind.
func (c *availabilityCheck) loaded(loaded reload.Loaded) (found violations) {
	*c = availabilityCheck{askedAt: loaded.Transfer.Start, loadedAt: loaded.Transfer.End, problems: loaded.Playlist.Head().Problems}
	found.end(rulePlaylistUnavailable)
	found.include(c.textProblems())
	return found
}

// failed takes in a load that brought no playlist. final is set if it was
// retried already.
func (c *availabilityCheck) failed(err error, final bool) violations {
	if c.failures++; !final && c.failures < downAfter {
		return checkFailedRequest(err)
	}
	c.failure = err
	return c.outage()
}

// textProblems returns the parser's problems with the last load, one for each rule.
func (c *availabilityCheck) textProblems() (found violations) {
	counts := make(map[*rule]int64)
	for _, problem := range c.problems {
		counts[ruleOfProblem(problem)]++
	}
	for _, problem := range c.problems {
		if r := ruleOfProblem(problem); counts[r] > 0 {
			found.add(r, atLine(problem.Line), detail{message: problem.Message, section: problem.Section, occurrences: counts[r]})
			delete(counts, r)
		}
	}
	return found
}

// ruleOfProblem sets a missing comma, which players overlook, apart from the faults
// of EXTINF that leave a duration in doubt. The parser has one rule for both.
func ruleOfProblem(problem playlist.Problem) *rule {
	if problem.Rule == "segment-duration" && strings.Contains(problem.Message, "lacks the comma") {
		return ruleNoComma
	}
	return rulesByName()[problem.Rule]
}

// outage says why the playlist is unavailable, if it is.
func (c *availabilityCheck) outage() violations {
	switch refusal, refused := errors.AsType[*playlist.Error](c.failure); {
	case c.failure == nil:
		return nil
	case refused:
		return broken(rulesByName()[refusal.Rule], atLine(refusal.Line), detail{message: refusal.Message, section: refusal.Section})
	case errors.Is(c.failure, errWrongKind):
		return broken(ruleWrongKind, place{}, says("%v", c.failure))
	}
	found := checkCertificateError(c.failure)
	found.add(rulePlaylistUnavailable, place{}, says("%v", c.failure))
	return found
}

// checkHeader holds the tags of a media playlist against its part in the stream.
func checkHeader(kind Kind, m *playlist.Media) (found violations) {
	if kind == KindIFrames && !m.IFramesOnly {
		found.add(ruleWrongKind, place{}, says("the playlist of an I-frame variant lacks EXT-X-I-FRAMES-ONLY"))
	}
	if m.Type == playlist.VOD && !m.EndList {
		found.add(ruleNoEndList, place{}, says("the playlist is of type VOD, but has no EXT-X-ENDLIST"))
	}
	return found
}

var (
	quotedString = lazy.Regexp(`"[^"]*"`)
	// These attributes of EXT-X-STREAM-INF are not defined for I-frames (4.4.6.3).
	strayAttribute = lazy.Regexp(`[:,]\s*(FRAME-RATE|AUDIO|SUBTITLES|CLOSED-CAPTIONS)=`)
)

// checkIFrameTags reads the text of a multivariant playlist for attributes that the
// parser passes over.
func checkIFrameTags(text []byte) violations {
	number := 0
	for line := range bytes.Lines(text) {
		if number++; !bytes.HasPrefix(line, []byte("#EXT-X-I-FRAME-STREAM-INF:")) {
			continue
		}
		var names []string
		for _, match := range strayAttribute().FindAllSubmatch(quotedString().ReplaceAll(line, nil), 4) {
			names = append(names, string(match[1]))
		}
		if names != nil {
			return broken(ruleIFrameAttribute, atLine(number), says("an I-frame variant has %s", strings.Join(names, " and ")))
		}
	}
	return nil
}
