package fetch

import (
	"context"
	"maps"
	"net/url"
	"sync"
	"time"

	"github.com/hlsplay/hlsplay/internal/pace"
)

// holds remembers the servers that have asked, by Retry-After, to be left alone.
type holds struct {
	mu       sync.Mutex
	byServer map[string]hold
}

type hold struct {
	until  time.Time
	status int // of the answer that asked for it
}

// note records a refusal, if it speaks for the whole server. That of a steering
// server or an ad server is about one resource, even on the media's own host.
func (h *holds) note(server *url.URL, kind Kind, refused *refusal) {
	if refused.retryAfter <= 0 || !isThrottle(refused.status) || kind == JSON {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.byServer == nil {
		h.byServer = make(map[string]hold)
	}
	now, name := time.Now(), hostPort(server)
	maps.DeleteFunc(h.byServer, func(_ string, old hold) bool { return !old.until.After(now) })
	if until := now.Add(refused.retryAfter); until.After(h.byServer[name].until) {
		h.byServer[name] = hold{until, refused.status}
	}
}

func (h *holds) of(server *url.URL) hold {
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.byServer) == 0 {
		return hold{}
	}
	return h.byServer[hostPort(server)]
}

// await sits out a short hold on server, and returns how long that took. For a
// longer one it repeats the server's refusal, with the time that remains.
func (h *holds) await(ctx context.Context, server *url.URL) (time.Duration, error) {
	var waited time.Duration
	for {
		held := h.of(server)
		left := time.Until(held.until)
		switch {
		case left <= 0:
			return waited, nil
		case waited+left > longestWait:
			return waited, &refusal{status: held.status, retryAfter: left}
		case !pace.Sleep(ctx, left):
			return waited, context.Cause(ctx)
		}
		waited += left
	}
}
