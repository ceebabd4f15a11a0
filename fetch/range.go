package fetch

import (
	"errors"
	"fmt"
	"math"
	"net/http"
	"strconv"

	"github.com/hlsplay/hlsplay/internal/lazy"
)

// errBadRange means that the answer to a range request cannot be used.
var errBadRange = errors.New("wrong byte range")

func (r Range) valid() bool {
	return r.Offset >= 0 && r.Length >= 0 && r.Length <= math.MaxInt64-r.Offset
}

// header returns the value of Range. growing is set if the server is still writing
// the resource, where an open range would mean only the bytes so far (RFC 8673).
func (r Range) header(growing bool) string {
	const veryLarge = 1<<53 - 1
	if r.Length == 0 && growing {
		return fmt.Sprintf("bytes=%d-%d", r.Offset, int64(veryLarge))
	}
	if r.Length == 0 {
		return fmt.Sprintf("bytes=%d-", r.Offset)
	}
	return fmt.Sprintf("bytes=%d-%d", r.Offset, r.Offset+r.Length-1)
}

// locate finds the wanted range in a successful response, which may hold the
// whole resource, or a range other than the one asked for.
func (b *body) locate(wanted Range, response *http.Response) error {
	first, total, ok := parseContentRange(response.Header.Get("Content-Range"))
	partial := response.StatusCode == http.StatusPartialContent
	switch {
	case ok && (partial || wanted != Range{}): // some servers send a range as 200
		if first > wanted.Offset {
			return fmt.Errorf("%w: asked for bytes from %d, but got bytes from %d", errBadRange, wanted.Offset, first)
		}
		b.skip, b.partial = wanted.Offset-first, true
		if wanted.Length == 0 && total > wanted.Offset {
			b.want = total - wanted.Offset
		}
	case !partial:
		b.skip, b.info.RangeIgnored = wanted.Offset, wanted != Range{}
	case wanted.Length == 0 || response.ContentLength != wanted.Length:
		return fmt.Errorf("%w: the partial response has no valid Content-Range", errBadRange)
	}
	b.expected -= b.skip
	return nil
}

var contentRange = lazy.Regexp(`^(?i:bytes)[ =]*(\d{1,18})-\d+(?:/(?:(\d{1,18})|\*))?$`)

// parseContentRange returns the offset of a response's first byte, and the size
// of the resource or zero if that is unknown.
func parseContentRange(value string) (first, total int64, ok bool) {
	match := contentRange().FindStringSubmatch(value)
	if match == nil {
		return 0, 0, false
	}
	first, _ = strconv.ParseInt(match[1], 10, 64)
	total, _ = strconv.ParseInt(match[2], 10, 64)
	return first, total, true
}
