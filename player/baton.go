package player

import (
	"sync"
	"sync/atomic"
	"time"
)

// blockedAfter is how long a step waits for the goroutine of Run, which may be
// blocked in the sink, before the timer's goroutine takes it.
const blockedAfter = 20 * time.Millisecond

// baton is the right to touch the engine's state. The goroutine of Run holds it,
// but lays it down while the caller's code runs. If that blocks while there is
// news, a timer's goroutine picks the baton up and keeps the loads going.
type baton struct {
	wakes chan struct{} // holds a token while a step is needed

	held     sync.Mutex
	laidDown bool // touched only by the goroutine of Run
	timer    *time.Timer
	// running is set during Run. armed is set while the timer is pending.
	running, armed atomic.Bool
}

// newBaton returns a baton whose timer calls standIn to take a step.
func newBaton(standIn func()) *baton {
	b := &baton{wakes: make(chan struct{}, 1)}
	b.timer = time.AfterFunc(time.Hour, func() {
		b.armed.Store(false)
		if !b.held.TryLock() {
			b.arm()
			return
		}
		defer b.held.Unlock()
		if b.running.Load() {
			standIn()
		}
	})
	b.timer.Stop()
	return b
}

// wake asks for a step, from any goroutine.
func (b *baton) wake() {
	select {
	case b.wakes <- struct{}{}:
	default:
	}
	b.arm()
}

// woken reports whether a step has been asked for.
func (b *baton) woken() bool { return len(b.wakes) > 0 }

// arm sets the timer, unless the goroutine of Run was idle and has taken the token.
func (b *baton) arm() {
	if b.woken() && b.running.Load() && !b.armed.Swap(true) {
		b.timer.Reset(blockedAfter)
	}
}

// answer notes that the goroutine of Run is about to take a step.
func (b *baton) answer() {
	select {
	case <-b.wakes:
	default:
	}
	if b.armed.Load() {
		b.timer.Stop()
		b.armed.Store(false)
		b.arm() // For a wake that has come meanwhile.
	}
}

// begin gives the baton to the calling goroutine, and lets the timer stand in.
func (b *baton) begin() {
	b.held.Lock()
	b.running.Store(true)
}

// end stops the timer for good. The calling goroutine keeps the baton, and takes
// it back if the caller's code has panicked.
func (b *baton) end() {
	b.pickUp()
	b.running.Store(false)
	b.timer.Stop()
}

func (b *baton) layDown() {
	if b.running.Load() {
		b.laidDown = true
		b.held.Unlock()
	}
}

func (b *baton) pickUp() {
	if b.laidDown {
		b.held.Lock()
		b.laidDown = false
	}
}

// wait blocks until a moment, if that is not zero, and reports true if it was woken before.
func (b *baton) wait(timer *time.Timer, until time.Time) (woken bool) {
	if until.IsZero() {
		<-b.wakes
		return true
	}
	left := time.Until(until)
	if left <= 0 { // See pace.Sleep.
		return b.woken()
	}
	timer.Reset(left)
	select {
	case <-b.wakes:
		return true
	case <-timer.C:
		return false
	}
}
