package load

import (
	"bytes"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/lazy"
)

// webVTTLine matches a line that an error page would not have.
var webVTTLine = lazy.Regexp(`(?m)^[ \t]*(?:[\d:.,]+[ \t]*-->[ \t]*\d|X-TIMESTAMP-MAP|(?:NOTE|STYLE|REGION)\b)`)

// isHeaderlessWebVTT reports whether data is WebVTT whose header is missing or
// lies in an init section. Blank lines alone are a segment with no cues.
func isHeaderlessWebVTT(data []byte) bool {
	text := bytes.TrimLeft(data, "\ufeff \t\r\n")
	return len(data) > 0 && len(text) == 0 || demux.IsText(text) && webVTTLine().Match(text)
}
