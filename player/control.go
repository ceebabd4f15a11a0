package player

import (
	"fmt"
	"math"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/walk"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/internal/playback/queue"
)

// SeekMode says how exactly a seek lands.
type SeekMode int

const (
	// SeekKeyframe begins at the last keyframe at or before the target.
	SeekKeyframe SeekMode = iota
	// SeekPrecise begins at the target. The pictures that lead up to it are
	// delivered at once, flagged DecodeOnly.
	SeekPrecise
)

func (m SeekMode) start() queue.StartMode {
	if m == SeekPrecise {
		return queue.Precise
	}
	return queue.Keyframe
}

// command runs on the engine's goroutine, before its next sample.
func (p *Player) command(do func(controls)) error {
	e := p.engine
	if e.env.tasks.Context().Err() != nil {
		return ErrClosed
	}
	e.mailbox.mu.Lock()
	e.mailbox.commands = append(e.mailbox.commands, do)
	e.mailbox.mu.Unlock()
	e.baton.wake()
	return nil
}

// Seek moves playback to a content time, or as near as the playlist allows. Before
// Run it sets where playback starts: Seek(0, SeekKeyframe) plays a live window
// or an EXT-X-START playlist from its beginning.
//
// A seek over an interstitial that forbids jumps plays that one first. A seek
// forwards out of one that forbids skipping fails with [ErrRestricted].
func (p *Player) Seek(position time.Duration, mode SeekMode) error {
	if now := p.snapshot(); now.noSkip && position >= now.Position {
		return ErrRestricted
	}
	position = max(min(position, demuxed.Forever), -demuxed.Forever)
	return p.command(func(c controls) { c.seek(target{kind: walk.AtPosition, time: position, mode: mode.start()}) })
}

// SeekDate is [Player.Seek] for a date. It fails with [ErrUnsupported] if the
// stream has no dates.
func (p *Player) SeekDate(date time.Time, mode SeekMode) error {
	switch now := p.snapshot(); {
	case !now.dated:
		return fmt.Errorf("seek by date: the playlist has no dates: %w", ErrUnsupported)
	case now.noSkip && !date.Before(now.Date):
		return ErrRestricted
	}
	return p.command(func(c controls) { c.seek(target{kind: walk.AtDate, date: date, mode: mode.start()}) })
}

// SeekLive moves playback to the target latency behind the live edge, and keeps
// it there again. It fails with [ErrUnsupported] if the stream is not live.
func (p *Player) SeekLive() error {
	switch now := p.snapshot(); {
	case !now.Live:
		return fmt.Errorf("seek to live: the stream is not live: %w", ErrUnsupported)
	case now.noSkip:
		return ErrRestricted
	}
	return p.command(func(c controls) { c.seek(target{kind: walk.AtLive}) })
}

// Pause stops the delivery of samples. Loading goes on until the buffer is full.
func (p *Player) Pause() { _ = p.command(func(c controls) { c.setPaused(true) }) }

// Resume undoes [Player.Pause]. To go on from a checkpoint, give a new player
// [Options.Resume] instead.
func (p *Player) Resume() { _ = p.command(func(c controls) { c.setPaused(false) }) }

// SetRate sets how many seconds of media play in a second.
//
// A negative rate, or one above 2, is trick play: only keyframes from the
// stream's I-frame playlist are delivered, at most eight for each second of
// playback, with their own times and the Discontinuity flag. It ends with
// another rate, or at either end of the stream. Without an I-frame playlist a
// high rate delivers every sample, and a negative one fails with
// [ErrUnsupported].
func (p *Player) SetRate(rate float64) error {
	const slowest, fastest = 1e-3, 1e6
	switch now := p.snapshot(); {
	case !(math.Abs(rate) >= slowest && math.Abs(rate) <= fastest):
		return fmt.Errorf("rate %v is out of range", rate)
	case rate < 0 && !now.canTrickPlay:
		return fmt.Errorf("reverse play: the stream has no I-frame playlist: %w", ErrUnsupported)
	case rate > 1 && now.noSkip:
		return ErrRestricted
	}
	return p.command(func(c controls) { c.setRate(rate) })
}

// SelectVariant fixes the variant from the next keyframe that can be loaded in
// time. With nil, the player adapts again.
func (p *Player) SelectVariant(pick VariantFunc) {
	_ = p.command(func(c controls) { c.reselect(func(wanted *choices) { wanted.variant = pick }) })
}

// SelectVideo changes the video rendition, such as a camera angle.
func (p *Player) SelectVideo(selection Selection) {
	_ = p.command(func(c controls) { c.reselect(func(wanted *choices) { wanted.video = selection }) })
}

// SelectAudio changes the audio. The old audio plays until the new has loaded. If
// the new cannot be had, the old goes on, and a [WarnNoSuchRendition] tells why.
// The same holds for the other Select methods.
func (p *Player) SelectAudio(selection Selection) {
	_ = p.command(func(c controls) { c.reselect(func(wanted *choices) { wanted.audio = selection }) })
}

// SelectSubtitles changes the subtitles.
func (p *Player) SelectSubtitles(selection Selection) {
	_ = p.command(func(c controls) { c.reselect(func(wanted *choices) { wanted.subtitles = selection }) })
}

// SkipInterstitial ends the interstitial that is playing, if any. One that
// forbids skipping gives [ErrRestricted], except while its [SkipControl] applies.
func (p *Player) SkipInterstitial() error {
	now := p.snapshot()
	if now.noSkip && !now.skipOffered(time.Now()) {
		return ErrRestricted
	}
	return p.command(func(c controls) { c.skipInterstitial(now.Interstitial) })
}

// Finish ends playback gracefully: nothing more is loaded, and Run returns nil
// once it has delivered what is loaded already. It is the way to end a recording.
func (p *Player) Finish() { _ = p.command(controls.finish) }
