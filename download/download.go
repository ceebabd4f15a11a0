package download

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/pace"
	"github.com/hlsplay/hlsplay/internal/tool/download/disk"
	"github.com/hlsplay/hlsplay/internal/tool/download/journal"
	"github.com/hlsplay/hlsplay/playlist"
)

// Run downloads the stream at src, a URL or a local path, or goes on with an
// earlier download to the same output. The result is valid whatever the error.
//
// When ctx ends, a live recording is finished as usual. Any other download
// keeps what it has, and returns the context's error.
func Run(ctx context.Context, src string, options Options) (Result, error) {
	j, err := newJob(src, options)
	if err != nil {
		return Result{}, err
	}
	if j.Writer == nil {
		unlock, err := j.lock()
		if err != nil {
			return Result{}, err
		}
		defer unlock()
	}
	if j.OnProgress != nil {
		defer j.countWire()()
		defer j.meter.start()()
	}
	if j.format == formatCopy {
		return j.copy(ctx)
	}
	return j.record(ctx)
}

// job is what all kinds of download share.
type job struct {
	Options
	src    string
	format format
	meter  meter
	waited bool // the stream began while we were waiting for it
}

func newJob(src string, options Options) (*job, error) {
	j := &job{Options: options, src: src, format: formatTS}
	if !strings.Contains(src, ":") || filepath.VolumeName(src) != "" {
		if path, err := filepath.Abs(src); err == nil {
			j.src = path
		}
	}
	if j.Writer == nil {
		if j.Output == "" {
			j.Output = defaultName(j.src) + string(formatMP4)
		}
		j.format = format(strings.ToLower(filepath.Ext(j.Output)))
	}
	j.meter.onProgress, j.meter.onNotice, j.meter.current.Phase = j.OnProgress, j.OnNotice, PhaseOpening
	j.setDefaults(j.format)
	return j, j.check(j.format)
}

func (j *job) lock() (unlock func(), err error) {
	if info, err := os.Stat(j.Output); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s: not a regular file", j.Output)
	}
	if unlock, err = disk.Lock(j.Output + lockSuffix); err != nil {
		if cause, ok := errors.AsType[*fs.PathError](err); ok {
			err = cause.Err
		}
		return nil, fmt.Errorf("%s: %w", j.Output, err)
	}
	return unlock, nil
}

// claim fails if writing one of the paths would destroy a file unasked.
func (j *job) claim(paths ...string) error {
	for _, path := range paths {
		if !j.Force && disk.Exists(path) {
			return fmt.Errorf("%s: %w", path, ErrExists)
		}
	}
	return nil
}

func (j *job) mismatch(cause error) error {
	return fmt.Errorf("%s: %w: %w", j.Output, ErrMismatch, cause)
}

// unreadable returns the error, if any, of a journal that could not be read.
func (j *job) unreadable(err error) error {
	switch {
	case !errors.Is(err, journal.ErrUnreadable):
		return err
	case j.Force:
		return nil
	}
	return j.mismatch(fmt.Errorf("%s: %w", j.Output+journalSuffix, err))
}

// isOver reports whether a saved recording can only be finished, because opening
// its stream has shown that to be taken down.
func (j *job) isOver(saved identity, openErr error) bool {
	failure, ok := errors.AsType[*fetch.Error](openErr)
	return ok && (failure.Status == http.StatusNotFound || failure.Status == http.StatusGone) &&
		saved.Live && saved.Path == pathDigest(j.src) && saved.Options == j.digest()
}

// fromStart reports whether to begin at [Options.Start], and not near a live edge.
func (j *job) fromStart(main *playlist.Media) bool {
	return !main.Live() || main.Type == playlist.Event || j.LiveFromStart || j.Start > 0 || j.waited
}

// total returns how much media the download will have, or zero if that is open.
func (j *job) total(main *playlist.Media) time.Duration {
	limit := j.Player.Duration
	if rest := max(main.Duration()-j.Start, 0); !main.Live() && (limit == 0 || rest < limit) {
		return rest
	}
	return limit
}

func (j *job) checkStart(main *playlist.Media) error {
	if !main.Live() && j.Start > 0 && j.Start >= main.Duration() {
		return fmt.Errorf("the start at %v is past the end of the stream, which lasts %v", j.Start, main.Duration().Round(time.Millisecond))
	}
	return nil
}

var errNotBegun = errors.New("the playlist lists no segment yet")

func (j *job) checkBegun(main *playlist.Media) error {
	if j.Wait != 0 && len(main.Segments) == 0 {
		return errNotBegun
	}
	return nil
}

// await calls open until the stream has begun, for as long as [Options.Wait] allows.
func (j *job) await(ctx context.Context, open func() error) error {
	const longestPause = 5 * time.Second
	deadline := time.Now().Add(j.Wait)
	for pause := time.Second; ; pause = min(pause+pause/4, longestPause) {
		err := open()
		if err == nil || j.Wait == 0 || ctx.Err() != nil || !notBegun(err) {
			return err
		}
		if left := time.Until(deadline); j.Wait > 0 {
			if pause = min(pause, left); left <= 0 {
				return fmt.Errorf("the stream has not begun within %v: %w", j.Wait, err)
			}
		}
		if !j.waited {
			j.waited = true
			j.meter.notice("waiting for the stream to begin: %v", err)
		}
		if !pace.Sleep(ctx, pause) {
			return ctx.Err()
		}
	}
}

// notBegun reports whether an error is one that origins give before a stream starts.
func notBegun(err error) bool {
	if failure, ok := errors.AsType[*fetch.Error](err); ok {
		return failure.Temporary() || failure.Status != 0 && failure.Status != http.StatusUnauthorized
	}
	return errors.Is(err, errNotBegun) || errors.Is(err, reload.ErrEmpty) || errors.Is(err, playlist.ErrNotPlaylist)
}
