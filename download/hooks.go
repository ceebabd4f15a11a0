package download

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/internal/tool/download/disk"
	"github.com/hlsplay/hlsplay/internal/tool/download/follow"
	"github.com/hlsplay/hlsplay/internal/tool/download/hook"
)

const (
	// slowHook is how long a hook may run before that is told.
	slowHook = 30 * time.Second
	// hookGrace is how long commands may go on once a follower has been stopped.
	hookGrace = 5 * time.Second
)

// SavedFile is a file that is whole and has just got its name.
type SavedFile struct {
	File
	// Date is that of the first picture, or else sound: by the stream, or else by the
	// clock. It is zero for an offline copy.
	Date time.Time
	// Position is the time in the stream at which the file begins, to compare those
	// of Holes with.
	Position time.Duration
	// Holes are those that begin in the file, or between it and the next. A subtitle
	// file beside a media file has none.
	Holes []Hole
}

// hookRunner hands finished files to [Options.OnFile] and [Options.Exec]. Each has a
// queue of its own, so that neither holds up the other, or the recording.
type hookRunner struct {
	onFile func(SavedFile)
	exec   string
	dest   *destination
	notice noticeFunc
	// store keeps the files whose command has yet to end. It is nil unless the
	// recording follows a channel.
	store *follow.Store

	calls, commands hook.Queue
	running         context.Context // of the commands
	stop            context.CancelFunc
}

// newHookRunner returns one whose commands outlast ctx.
func newHookRunner(ctx context.Context, o *Options, dest *destination, notice noticeFunc) *hookRunner {
	h := &hookRunner{onFile: o.OnFile, exec: o.Exec, dest: dest, notice: notice}
	if o.OnNotice == nil && o.Exec != "" { // A command that fails must not do so unseen.
		h.notice = func(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }
	}
	h.running, h.stop = context.WithCancel(context.WithoutCancel(ctx))
	return h
}

// resume runs the commands that an earlier run did not see end.
func (h *hookRunner) resume(store *follow.Store) {
	h.store = store
	for _, name := range store.State().Unhandled {
		h.command(h.dest.below(name))
	}
}

// announce takes files that have got their names. number is the highest among them.
func (h *hookRunner) announce(files []SavedFile, number int) error {
	if h.store != nil {
		err := h.store.Update(func(state *follow.State) {
			state.Number = max(state.Number, number)
			for i := 0; i < len(files) && h.exec != ""; i++ {
				state.Unhandled = append(state.Unhandled, h.relative(files[i].Path))
			}
		})
		if err != nil {
			return err
		}
	}
	for _, file := range files {
		if h.onFile != nil {
			h.calls.Add(func() {
				defer h.watch(&h.calls, "callback", file.Path).Stop()
				h.onFile(file)
			})
		}
		if h.exec != "" {
			h.command(file.Path)
		}
	}
	return nil
}

// announced reports whether an earlier run has told of a file that it published.
func (h *hookRunner) announced(file closedFile) bool {
	return h.store == nil || file.Number <= h.store.State().Number
}

func (h *hookRunner) relative(path string) string { return strings.TrimPrefix(path, h.dest.below("")) }

func (h *hookRunner) command(path string) {
	h.commands.Add(func() {
		defer h.watch(&h.commands, "hook", path).Stop()
		var err error
		if h.exec != "" && (h.store == nil || disk.Exists(path)) { // An earlier run's command may have moved it.
			err = hook.Run(h.running, h.exec, path, os.Stderr)
		}
		switch {
		case err != nil && h.running.Err() != nil:
			h.notice("the hook for %s is left to the next run", path)
			return
		case err != nil:
			h.notice("the hook failed for %s: %v", path, err)
		}
		h.handled(path)
	})
}

func (h *hookRunner) handled(path string) {
	if h.store == nil {
		return
	}
	err := h.store.Update(func(state *follow.State) {
		if i := slices.Index(state.Unhandled, h.relative(path)); i >= 0 {
			state.Unhandled = slices.Delete(state.Unhandled, i, i+1)
		}
	})
	if err != nil {
		h.notice("the next run will repeat the hook for %s: %v", path, err)
	}
}

func (h *hookRunner) watch(queue *hook.Queue, what, path string) *time.Timer {
	return time.AfterFunc(slowHook, func() {
		h.notice("the %s for %s is slow: it has run for %v, with %d more files waiting", what, path, slowHook, queue.Waiting())
	})
}

// wait returns when all files have been handed on. A follower's commands get only
// a moment, since its next run repeats them.
func (h *hookRunner) wait() {
	defer h.stop()
	if h.store != nil {
		defer time.AfterFunc(hookGrace, h.stop).Stop()
	}
	h.calls.Wait()
	h.commands.Wait()
}
