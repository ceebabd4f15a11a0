package reload

import (
	"slices"
	"sync"
	"time"

	"github.com/hlsplay/hlsplay/internal/task"
)

// maxUpdates bounds the reloads that wait to be collected. Each holds the whole
// window, so the oldest can go.
const maxUpdates = 32

// Tracked is one media playlist in use: its newest window, where that lies in
// playlist time, and how its reloads fare.
type Tracked struct {
	url, role string
	reloader  *task.Task[struct{}]
	inbox     *inbox

	unaligned *Window
	alignment Alignment
	window    *Window // unaligned, moved by alignment; nil until that is known

	health  Health
	late    bool // news has told that it is not growing
	dropped bool
}

// Health is how the loads of a playlist have fared.
type Health struct {
	Loads    int   // that succeeded
	Failures int   // in a row
	Err      error // of the last load
	// Latency is that of the last good load, to its first byte.
	Latency time.Duration
	// GrewAt is when a reload last brought new media.
	GrewAt time.Time
	// Still is for how long reloads have shown a live playlist to be unchanged.
	Still time.Duration
}

// News is the outcome of one load of a playlist in use.
type News struct {
	Update
	Playlist *Tracked
	// Late is set, once, when a live playlist has not grown for one and a half
	// target durations (6.3.4).
	Late bool
}

// NewTracked returns a playlist that nothing reloads, and that changes only by
// [Tracked.Take]. role is the caller's own label.
func NewTracked(url, role string) *Tracked { return &Tracked{url: url, role: role} }

// URL returns the playlist's address, which is not redacted.
func (t *Tracked) URL() string { return t.url }

// Role returns the label that the playlist was added with.
func (t *Tracked) Role() string { return t.role }

// Window returns the newest window in playlist time, or nil until one has been
// loaded and aligned.
func (t *Tracked) Window() *Window { return t.window }

// Loaded returns the newest window as it was before alignment, or nil.
func (t *Tracked) Loaded() *Window { return t.unaligned }

// Health returns how the playlist's loads have fared.
func (t *Tracked) Health() Health { return t.health }

// Dropped reports whether the playlist has been taken out of its set.
func (t *Tracked) Dropped() bool { return t.dropped }

// Ended reports whether the playlist is whole, and so needs no more requests.
func (t *Tracked) Ended() bool {
	return t.unaligned != nil && !t.unaligned.Live() && !t.unaligned.Unfinished && t.health.Err == nil
}

// Align puts the playlist, and all its later versions, on playlist time.
func (t *Tracked) Align(by Alignment) { t.alignment, t.window = by, t.unaligned.Moved(by) }

// Shift corrects the alignment.
func (t *Tracked) Shift(by time.Duration) {
	t.Align(Alignment{Time: t.alignment.Time + by, Periods: t.alignment.Periods})
}

// Take applies the outcome of a load.
func (t *Tracked) Take(update Update) News {
	news, h := News{Update: update, Playlist: t}, &t.health
	if h.Err, h.Failures = update.Err, update.Failures; h.Err != nil {
		return news
	}
	w, transfer := update.Window, update.Loaded.Transfer
	if t.unaligned != nil && w.Edge() > t.unaligned.Edge() {
		h.GrewAt, t.late = w.Observed, false
	}
	h.Loads, h.Latency, h.Still = h.Loads+1, transfer.FirstByte.Sub(transfer.Start), 0
	if w.Live() {
		h.Still = transfer.End.Sub(w.Observed)
	}
	if t.unaligned = w; t.window != nil {
		t.Align(t.alignment)
	}
	if !t.late && h.Still > w.Target()*3/2 {
		t.late, news.Late = true, true
	}
	return news
}

// inbox carries updates from a playlist's goroutine to the owner of its set.
type inbox struct {
	mu      sync.Mutex
	updates []Update
}

func (b *inbox) put(update Update) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.updates) == maxUpdates {
		b.updates = slices.Delete(b.updates, 0, 1)
	}
	b.updates = append(b.updates, update)
}

func (b *inbox) take() []Update {
	b.mu.Lock()
	defer b.mu.Unlock()
	updates := b.updates
	b.updates = nil
	return updates
}
