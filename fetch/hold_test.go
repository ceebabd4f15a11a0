package fetch

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

// refusingOnce answers the first request for /busy with a status and a
// Retry-After, redirects /moved there, and counts the requests to each host.
func refusingOnce(status int, retryAfter string, requests map[string]int) transportFunc {
	refused := false
	return inMemory(func(w http.ResponseWriter, r *http.Request) {
		requests[r.URL.Hostname()]++
		if r.URL.Path == "/moved" {
			http.Redirect(w, r, "http://edge.test/busy", http.StatusFound)
		} else if r.URL.Path == "/busy" && !refused {
			refused = true
			w.Header().Set("Retry-After", retryAfter)
			w.WriteHeader(status)
		}
	})
}

func TestRetryAfterHoldsOneServer(t *testing.T) {
	inBubble(t, "a long wait fails at once", func(t *testing.T) {
		requests := map[string]int{}
		client := clientOver(t, origin, Options{}, refusingOnce(http.StatusServiceUnavailable, "3600", requests))
		start := time.Now()
		assert.Equal(t, time.Hour, mustFail(t, client, Request{URL: "http://origin.test/moved"}).RetryAfter)
		time.Sleep(time.Minute)
		failed := mustFail(t, client, Request{URL: "http://EDGE.test:80/other", Kind: Segment})
		assert.Equal(t, 59*time.Minute, failed.RetryAfter)
		assert.Equal(t, http.StatusServiceUnavailable, failed.Status)
		assert.True(t, failed.Temporary())
		mustGet(t, client, Request{URL: origin})
		assert.Equal(t, time.Minute, time.Since(start))
		assert.Equal(t, map[string]int{"origin.test": 2, "edge.test": 1}, requests)

		time.Sleep(failed.RetryAfter)
		mustGet(t, client, Request{URL: "http://edge.test/busy"})
	})
	inBubble(t, "a short wait is sat out by others too", func(t *testing.T) {
		client := clientOver(t, origin, Options{}, refusingOnce(http.StatusTooManyRequests, "3", map[string]int{}))
		start := time.Now()
		assert.Equal(t, 3*time.Second, mustFail(t, client, Request{URL: "http://origin.test/busy", NoRetry: true}).RetryAfter)
		response := mustGet(t, client, Request{URL: origin})
		assert.Equal(t, 3*time.Second, response.Start.Sub(start), "the wait is no part of the transfer")
	})
	for name, c := range map[string]struct {
		status int
		kind   Kind
	}{
		"a steering server speaks for itself": {http.StatusTooManyRequests, JSON},
		"so does a missing segment":           {http.StatusNotFound, Segment},
	} {
		inBubble(t, name, func(t *testing.T) {
			client := clientOver(t, origin, Options{}, refusingOnce(c.status, "60", map[string]int{}))
			assert.Equal(t, time.Minute, mustFail(t, client, Request{URL: "http://origin.test/busy", Kind: c.kind}).RetryAfter)
			mustGet(t, client, Request{URL: origin})
		})
	}
}
