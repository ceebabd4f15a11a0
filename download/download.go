package download

import (
	"context"
	"path/filepath"
	"strings"
)

// Run downloads the stream at src, a URL or a local path, or goes on with an
// earlier download to the same output. The result is valid whatever the error.
//
// When ctx ends, a live recording is finished as usual. Any other download
// keeps what it has, and returns the context's error.
func Run(ctx context.Context, src string, options Options) (Result, error) {
	return run(ctx, src, options, func() {})
}

// run is [Run]. It calls saved when only hooks are left to wait for.
func run(ctx context.Context, src string, options Options, saved func()) (Result, error) {
	src = absolute(src)
	kind, err := options.resolve(src)
	if err != nil {
		return Result{}, err
	}
	dest := newDestination(&options, kind)
	meter := newMeter(options.OnProgress, options.OnNotice)
	unlock, err := dest.lock(meter.notice)
	if err != nil {
		return Result{}, err
	}
	defer unlock()
	if options.OnProgress != nil || options.Follow { // A follower's players share their connections.
		defer countReceived(&options.Player.Fetch, &meter.received)()
	}
	if options.OnProgress != nil {
		defer meter.start()()
	}
	hooks := newHookRunner(ctx, &options, dest, meter.notice)
	defer hooks.wait()
	defer saved()
	from := newSource(src, &options, meter.notice)
	switch {
	case options.Follow:
		return Result{Live: true}, (&follower{source: from, dest: dest, meter: meter, hooks: hooks}).run(ctx)
	case kind == formatCopy:
		result, err := newCopying(from, dest, meter, options.AllRenditions).download(ctx)
		for _, file := range result.Files {
			_ = hooks.announce([]SavedFile{{File: file, Holes: result.Holes}}, 1) // Only a follower's can fail.
		}
		return result, err
	}
	return newRecording(from, dest, meter, hooks).download(ctx)
}

// absolute returns a local path in full, and a URL as it is.
func absolute(src string) string {
	if !strings.Contains(src, ":") || filepath.VolumeName(src) != "" {
		if path, err := filepath.Abs(src); err == nil {
			return path
		}
	}
	return src
}
