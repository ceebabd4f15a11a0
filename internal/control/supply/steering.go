package supply

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/steering"
	"github.com/hlsplay/hlsplay/internal/task"
)

// steeringClient reloads a steering manifest on its schedule (7.4).
type steeringClient struct {
	server  fetch.Request // has no URL when there is nothing more to ask
	loading *task.Task[Document]
	last    *steering.Manifest
	due     time.Time
}

// ask requests the manifest if that is due. It returns when to call it again, or
// the zero time.
func (c *steeringClient) ask(origin *Origin, source Source, pathway string, throughput float64, now time.Time) time.Time {
	if c.loading != nil || c.server.URL == "" {
		return time.Time{}
	}
	if now.Before(c.due) {
		return c.due
	}
	request := c.server
	request.URL = steering.RequestURL(request.URL, pathway, throughput)
	c.loading = origin.Get(source, request)
	return time.Time{}
}

// collect returns the manifest that has come, or why it is unusable. Both are nil
// if no answer has come.
func (c *steeringClient) collect(now time.Time) (*steering.Manifest, error) {
	if !c.loading.Done() {
		return nil, nil
	}
	manifest, err := c.parse(c.loading.Result())
	c.loading, c.due = nil, now.Add(c.last.TTL())
	if err != nil {
		failure, _ := errors.AsType[*fetch.Error](err)
		switch {
		case errors.Is(err, steering.ErrVersion), failure != nil && failure.Status == http.StatusGone:
			c.server.URL = ""
		case failure != nil && failure.RetryAfter > 0:
			c.due = now.Add(failure.RetryAfter)
		}
		return nil, err
	}
	// A remote server must not lead a local playlist to local files.
	if !strings.HasPrefix(c.server.URL, "data:") && !strings.HasPrefix(c.server.URL, "file:") {
		c.server.Parent = c.server.URL
	}
	if manifest.ReloadURL != "" {
		c.server.URL = manifest.ReloadURL
	}
	c.last, c.due = manifest, now.Add(manifest.TTL())
	return manifest, nil
}

func (c *steeringClient) parse(document Document, err error) (*steering.Manifest, error) {
	if err != nil {
		return nil, err
	}
	base := document.Transfer.URL
	if strings.HasPrefix(base, "data:") {
		base = c.server.Parent
	}
	manifest, err := steering.Parse(document.Body, base)
	if err != nil {
		return nil, fmt.Errorf("steering manifest %s: %w", fetch.Redact(c.server.URL), err)
	}
	return manifest, nil
}
