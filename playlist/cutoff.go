package playlist

import (
	"bytes"
	"path"
	"strings"
)

// A packager that rewrites a live playlist in place may be read in the middle of
// a line. Other servers leave out the last line end as a habit, so its absence
// alone proves nothing.

// isCutOff reports whether line, which ends the text with no line end, is
// evidently only the start of a line.
func (p *parser) isCutOff(line []byte) bool {
	segments := p.media.Segments
	if p.kind != mediaKind || p.media.EndList || len(segments) == 0 {
		return false
	}
	if line[0] != '#' {
		return !bytes.Contains(line, []byte("{$")) && isCutOffURI(string(line), segments[len(segments)-1].URL)
	}
	// These tags apply to a URI that has yet to follow, and may be refused in part.
	for _, tag := range []string{"#EXT-X-KEY", "#EXT-X-MAP", "#EXT-X-BYTERANGE"} {
		if hasPrefix(line, tag) {
			return true
		}
	}
	return hasPrefix(line, "#EXT-X-") && bytes.Count(line, []byte(`"`))%2 == 1
}

// isCutOffURI reports whether uri stops short of the form of the URL before it:
// within its file extension, or within its query.
func isCutOffURI(uri, previous string) bool {
	// A value this long is a token, whose length does not vary. A number's does.
	const leastToken = 16
	name, query, hasQuery := strings.Cut(uri, "?")
	previousName, previousQuery, hadQuery := strings.Cut(previous, "?")
	if extension, usual := path.Ext(name), path.Ext(previousName); extension != usual {
		return !hasQuery && strings.HasPrefix(usual, extension)
	}
	if !hadQuery {
		return false
	}
	pairs, usual := strings.Split(query, "&"), strings.Split(previousQuery, "&")
	if len(pairs) > len(usual) {
		return false
	}
	key, value, hasValue := strings.Cut(pairs[len(pairs)-1], "=")
	usualKey, usualValue, hadValue := strings.Cut(usual[len(pairs)-1], "=")
	if !hasValue {
		return hadValue && strings.HasPrefix(usualKey, key)
	}
	short := value == "" && usualValue != "" || len(usualValue) >= leastToken && len(value) < len(usualValue)
	return key == usualKey && (short || len(pairs) < len(usual))
}
