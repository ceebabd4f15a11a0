package player

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"sync"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/playlist"
)

// Player plays one stream, once.
type Player struct {
	engine *engine

	mu   sync.Mutex
	used bool // Run or Close was called
}

// Open loads the playlists of the stream at src, a URL or a local path, but no
// media yet. ctx bounds only the opening. Close the player when done with it.
func Open(ctx context.Context, src string, options Options) (*Player, error) {
	options = options.withDefaults()
	var e *engine
	events := outbox{onEvent: options.OnEvent, logger: options.Logger}
	err := reload.Await(ctx, options.Wait, func() (err error) {
		e, err = openEngine(ctx, src, options)
		return err
	}, func(err error) {
		events.tell(ctx, RequestFailed{Stream: Stream{Role: Role(choice.Entry), URL: fetch.Redact(src)}, Err: err, Retrying: true})
	})
	if err != nil {
		return nil, err
	}
	return &Player{engine: e}, nil
}

// Run delivers the stream to sink until it ends, which gives nil. If ctx ends,
// or the sink fails, Run returns that error. When the stream itself fails, what
// was loaded before the fault is delivered first. No goroutine of the player
// outlives Run.
func (p *Player) Run(ctx context.Context, sink media.Sink) error {
	p.mu.Lock()
	used := p.used
	p.used = true
	p.mu.Unlock()
	if used {
		return ErrClosed
	}
	defer p.engine.end()
	return cmp.Or(p.engine.run(ctx, sink), p.engine.presenter.release())
}

var errLeftLoop = errors.New("the range loop has ended")

// Samples is [Player.Run] for a range loop. A sample's Data is valid until the
// next iteration. An error, if any, comes last.
func (p *Player) Samples(ctx context.Context) iter.Seq2[media.Sample, error] {
	return func(yield func(media.Sample, error) bool) {
		err := p.Run(ctx, media.SinkFunc(func(sample media.Sample) error {
			if !yield(sample, nil) {
				return errLeftLoop
			}
			return nil
		}))
		if err != nil && !errors.Is(err, errLeftLoop) {
			yield(media.Sample{}, err)
		}
	}
}

// Close stops the player and its requests. It can be repeated, and always returns nil.
//
// Before Run, Close waits until the player's goroutines have ended. While Run is
// under way it waits for nothing, so the sink and OnEvent may call it too: Run
// returns [ErrClosed] as soon as the sink lets it. Until then the sink may still
// be in use, so wait for Run before you close it.
func (p *Player) Close() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.engine.env.tasks.Cancel()
	p.engine.baton.wake()
	if !p.used {
		p.used = true
		p.engine.end()
	}
	return nil
}

// Stats returns the state of playback.
func (p *Player) Stats() Stats {
	snapshot := p.snapshot()
	stats := snapshot.at(time.Now())
	stats.Samples = p.engine.presenter.samples.Load()
	if p.engine.env.settings.unpaced && stats.State == StatePlaying && stats.Interstitial == "" {
		moved := time.Duration(p.engine.presenter.position.Load()) - stats.Position
		stats.Position, stats.Buffer = stats.Position+moved, max(stats.Buffer-moved.Abs(), 0)
		if !stats.Date.IsZero() {
			stats.Date = stats.Date.Add(moved)
		}
	}
	return stats
}

// Multivariant returns the multivariant playlist, or nil if the stream is a
// lone media playlist.
func (p *Player) Multivariant() *playlist.Multivariant { return p.snapshot().multivariant }

// Playlist returns the newest media playlist of the current variant.
func (p *Player) Playlist() *playlist.Media { return p.snapshot().main }

func (p *Player) snapshot() snapshot {
	p.engine.mailbox.mu.Lock()
	defer p.engine.mailbox.mu.Unlock()
	return p.engine.mailbox.snapshot
}
