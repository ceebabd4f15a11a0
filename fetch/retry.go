package fetch

import (
	"errors"
	"math"
	"math/rand/v2"
	"net/http"
	"strconv"
	"time"
)

const (
	firstBackoff   = 250 * time.Millisecond
	longestBackoff = 8 * time.Second
	// longestWait is the longest Retry-After that a request sits out. A longer
	// one fails it at once: the caller may have a backup, or a deadline.
	longestWait = longestBackoff
	// mostExcused bounds the refusals that are put down to our own concurrency.
	mostExcused = 8
)

// retryPolicy decides on the repeats of one request.
type retryPolicy struct {
	left    int
	excused int
	backoff time.Duration
}

// next says whether to try again, and after how long. A refusal of one request
// in a crowd says little about that request, so it does not use up a retry.
func (p *retryPolicy) next(req *Request, failed *Error, crowded bool) (time.Duration, bool) {
	notYet := failed.Status == http.StatusNotFound || failed.Status == http.StatusRequestedRangeNotSatisfiable
	worthwhile := failed.Temporary() || notYet && req.RetryNotFound
	if !worthwhile || req.NoRetry || p.left == 0 || failed.RetryAfter > longestWait {
		return 0, false
	}
	if crowded && p.excused < mostExcused {
		p.excused++
	} else {
		p.left--
	}
	p.backoff = min(max(2*p.backoff, firstBackoff), longestBackoff)
	jittered := p.backoff*3/4 + rand.N(p.backoff/2)
	return max(jittered, failed.RetryAfter), true
}

// retryAfter reads the Retry-After header. A date counts from the server's own
// Date, since its clock may differ from ours.
func retryAfter(header http.Header, now time.Time) time.Duration {
	value := header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(value, 10, 64); err == nil || errors.Is(err, strconv.ErrRange) {
		return time.Duration(min(seconds, math.MaxInt32)) * time.Second
	}
	until, err := http.ParseTime(value)
	if err != nil {
		return 0
	}
	if date, err := http.ParseTime(header.Get("Date")); err == nil {
		now = date
	}
	return max(until.Sub(now), 0)
}
