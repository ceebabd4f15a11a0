package player

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hlsplay/hlsplay/abr"
	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/guard"
	"github.com/hlsplay/hlsplay/internal/transfer/cmcd"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
)

// maxPosted bounds the events that wait while the sink blocks.
const maxPosted = 1024

// session is what all parts of one player share. The engine's goroutine owns
// it, but for the fields under mu.
type session struct {
	Options
	ctx     context.Context // ends with the player
	stop    context.CancelFunc
	workers sync.WaitGroup
	wake    chan struct{}
	id      string

	loader   *load.Loader
	estimate abr.Estimate
	totals   Stats
	// now is the time of the current step, and alarm that of the next one, if
	// nothing else causes it.
	now, alarm time.Time

	spent   []memory // of chunks that have no sample queued any more
	speed   float64
	moving  bool // the playhead is, at speed
	starved bool // there was a stall since the last request

	mu       sync.Mutex
	client   *fetch.Client // written by the engine only
	posted   []Event
	commands []func(*engine)
	snapshot snapshot
}

func newSession(ctx context.Context, entry string, options Options) (*session, error) {
	s := &session{Options: options.withDefaults(), wake: make(chan struct{}, 1), id: newUUID(), now: time.Now(), speed: 1}
	if !s.NoInterstitials {
		if s.Fetch.Header = s.Fetch.Header.Clone(); s.Fetch.Header == nil {
			s.Fetch.Header = make(http.Header)
		}
		const header = "X-Playback-Session-Id"
		if given := s.Fetch.Header.Get(header); given != "" {
			s.id = given
		}
		s.Fetch.Header.Set(header, s.id)
	}
	client, err := fetch.New(entry, s.Fetch)
	if err != nil {
		return nil, err
	}
	s.useClient(client)
	s.ctx, s.stop = context.WithCancel(context.WithoutCancel(ctx))
	return s, nil
}

func (s *session) useClient(client *fetch.Client) {
	s.mu.Lock()
	old := s.client
	s.client = client
	s.mu.Unlock()
	s.loader = load.New(client, load.Options{Key: s.Keys.Key, KeysByID: s.Keys.ByID, KeyProvider: s.Keys.Provider})
	if old != nil {
		old.Close()
	}
}

func (s *session) shutDown() {
	s.stop()
	s.workers.Wait()
	s.client.Close()
}

func newUUID() string {
	var b [16]byte
	_, _ = rand.Read(b[:]) // It never fails.
	b[6], b[8] = b[6]&0x0f|0x40, b[8]&0x3f|0x80
	return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
}

// signal asks for a step, from any goroutine.
func (s *session) signal() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// reached reports whether a moment has come, and otherwise asks for a step then.
func (s *session) reached(moment time.Time) bool {
	if !s.now.Before(moment) {
		return true
	}
	if s.alarm.IsZero() || moment.Before(s.alarm) {
		s.alarm = moment
	}
	return false
}

func (s *session) observed() bool { return s.OnEvent != nil || s.Logger != nil }

func (s *session) emit(event Event) {
	if level := levelOf(event); s.Logger != nil && s.Logger.Enabled(s.ctx, level) {
		s.Logger.Log(s.ctx, level, event.String())
	}
	if s.OnEvent != nil {
		s.OnEvent(event)
	}
}

// post hands an event to the engine, from any goroutine.
func (s *session) post(event Event) {
	s.mu.Lock()
	if len(s.posted) < maxPosted {
		s.posted = append(s.posted, event)
	}
	s.mu.Unlock()
	s.signal()
}

// takeMail returns what other goroutines have left.
func (s *session) takeMail() ([]Event, []func(*engine)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	events, commands := s.posted, s.commands
	s.posted, s.commands = nil, nil
	return events, commands
}

// decorator returns a function that finishes a request on any goroutine.
func (s *session) decorator(stream Stream, data cmcd.Data) func(*fetch.Request) {
	if s.CMCD != nil {
		data.InQuery, data.SessionID, data.ContentID = s.CMCD.InQuery, s.CMCD.SessionID, s.CMCD.ContentID
		data.Rate = s.speed
		if data.SessionID == "" {
			data.SessionID = s.id
		}
	}
	report := s.CMCD != nil
	return func(request *fetch.Request) {
		request.OnRetry = func(err *fetch.Error, _ time.Duration) {
			s.post(RequestFailed{Stream: stream, Err: err, Retrying: true})
		}
		if report {
			data.Apply(request)
		}
	}
}

// task is work on another goroutine, whose result the engine collects.
type task[T any] struct {
	cancel   context.CancelFunc
	finished atomic.Bool
	value    T // to be read once done reports true
	err      error
}

func spawn[T any](s *session, work func(ctx context.Context) (T, error)) *task[T] {
	ctx, cancel := context.WithCancel(s.ctx)
	t := &task[T]{cancel: cancel}
	s.workers.Go(func() {
		defer s.signal()
		defer t.finished.Store(true)
		defer cancel()
		defer guard.Recover(&t.err)
		t.value, t.err = work(ctx)
	})
	return t
}

func (t *task[T]) done() bool { return t != nil && t.finished.Load() }

func (t *task[T]) stop() {
	if t != nil {
		t.cancel()
	}
}
