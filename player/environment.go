package player

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/recovery"
	"github.com/hlsplay/hlsplay/internal/control/supply"
	"github.com/hlsplay/hlsplay/internal/control/walk"
	"github.com/hlsplay/hlsplay/internal/pace"
	"github.com/hlsplay/hlsplay/internal/playback/extract"
	"github.com/hlsplay/hlsplay/internal/task"
	"github.com/hlsplay/hlsplay/internal/transfer/cmcd"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
)

// markerMemory is how long markers are kept behind a live window and the buffer.
const markerMemory = time.Minute

// environment is what the primary content and the assets of one player share.
type environment struct {
	settings settings
	tasks    *task.Group
	origin   *supply.Origin
	step     pace.Step
	memory   extract.Memory
	events   outbox
	link     link
	totals   Stats
	tempo    tempo
}

// settings is the options that hold for the whole life of a player.
type settings struct {
	supply                  supply.Config // the fields that all pipelines share
	limits                  walk.Limits
	unpaced, cmcd           bool
	latency, subtitleOffset time.Duration
	keyframeInterval        time.Duration
}

// tempo is what loading needs to know of playback.
type tempo struct {
	speed   float64
	moving  bool // the playhead is advancing
	starved bool // there has been a stall since the last request
	// blocked is set during a step that is taken while the sink blocks. Such a step
	// runs none of the caller's code.
	blocked bool
}

// newEnvironment takes options that have their defaults. wake asks for a step.
func newEnvironment(ctx context.Context, entry string, o *Options, sessionID string, wake func()) (*environment, error) {
	env := &environment{
		tasks: task.NewGroup(ctx, wake), link: link{estimator: o.Estimator, estimate: o.Estimator.Estimate()}, tempo: tempo{speed: 1},
		events: outbox{onEvent: o.OnEvent, logger: o.Logger},
	}
	env.step.Begin(time.Now())
	env.settings = settings{
		supply: supply.Config{
			Recovery:     recovery.Policy{SkipMissing: o.SkipMissing, Unpaced: o.Unpaced, NoRetry: o.Fetch.Retries < 0, LiveTimeout: o.LiveTimeout},
			NoLowLatency: o.NoLowLatency, SkipAdBreaks: o.SkipAdBreaks, SkipSegment: o.SkipSegment, MarkerMemory: o.MaxBuffer + markerMemory,
		},
		limits:  walk.Limits{Concurrency: o.Concurrency, MaxBuffer: o.MaxBuffer, MaxBytes: o.MaxBufferBytes},
		unpaced: o.Unpaced, cmcd: o.CMCD != nil, latency: o.Latency, subtitleOffset: o.SubtitleOffset,
		keyframeInterval: o.KeyframeInterval,
	}
	reach := supply.OriginOptions{
		Fetch: o.Fetch, Strict: o.Strict, Refresh: o.Refresh,
		Load: load.Options{Key: o.Keys.Key, KeysByID: o.Keys.ByID, KeyProvider: o.Keys.Provider, MaxBytes: o.MaxBufferBytes},
	}
	if !o.NoInterstitials {
		if reach.Fetch.Header = o.Fetch.Header.Clone(); reach.Fetch.Header == nil {
			reach.Fetch.Header = make(http.Header)
		}
		reach.Fetch.Header.Set(sessionHeader, sessionID)
	}
	if o.CMCD != nil {
		reach.CMCD = &cmcd.Data{InQuery: o.CMCD.InQuery, SessionID: cmp.Or(o.CMCD.SessionID, sessionID), ContentID: o.CMCD.ContentID}
	}
	var err error
	env.origin, err = supply.NewOrigin(env.tasks, entry, reach)
	return env, err
}

// sessionHeader lets an ad server tie its requests to those of the primary content (D.3).
const sessionHeader = "X-Playback-Session-Id"

// sessionID returns the caller's own, or else a random UUID.
func (o *Options) sessionID() string {
	if given := o.Fetch.Header.Get(sessionHeader); given != "" && !o.NoInterstitials {
		return given
	}
	var b [16]byte
	_, _ = rand.Read(b[:]) // It never fails.
	b[6], b[8] = b[6]&0x0f|0x40, b[8]&0x3f|0x80
	return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
}
