package text

import (
	"strings"

	"github.com/hlsplay/hlsplay/internal/lazy"
)

// markup matches a tag, a character reference, or else one bare special
// character. No alternative reads past the next "<" or "&" that starts its own
// kind, which keeps a search for all matches linear.
var markup = lazy.Regexp(`</?[A-Za-z][^<>\n]*>|<[0-9]+:[0-9:.,]+>|&#?[0-9A-Za-z]+;|[<>&]`)

// Clean turns a WebVTT payload as found in a stream into well-formed cue text.
// It escapes bare "&", "<" and ">", and removes blank lines and the tags that
// WebVTT does not define. It also removes inline timestamps, because they
// count on the file's clock and would be wrong once the cue is moved from it.
func Clean(payload string) string {
	if strings.ContainsAny(payload, "<>&") {
		payload = markup().ReplaceAllStringFunc(payload, cleanMarkup)
	}
	var lines []string
	for line := range strings.FieldsFuncSeq(payload, func(r rune) bool { return r == '\n' || r == '\r' }) {
		if strings.Trim(line, " \t") != "" {
			lines = append(lines, line)
		}
	}
	return strings.Join(lines, "\n")
}

func cleanMarkup(match string) string {
	switch {
	case match == "&":
		return "&amp;"
	case match == "<":
		return "&lt;"
	case match == ">":
		return "&gt;"
	case match[0] == '&':
		return match
	}
	name := strings.TrimLeft(match, "</")
	switch name[:strings.IndexAny(name, ". \t>")] {
	case "b", "c", "i", "lang", "rt", "ruby", "u", "v":
		// An arrow would be read as the timing line of another cue.
		return strings.TrimRight(match[:len(match)-1], "-") + ">"
	}
	return ""
}
