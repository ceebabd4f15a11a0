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
	src = absolute(src)
	kind, err := options.settle(src)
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
	if options.OnProgress != nil {
		defer countWire(&options.Player.Fetch, &meter.wire)()
		defer meter.start()()
	}
	from := newSource(src, &options, meter.notice)
	if kind == formatCopy {
		return newCopying(from, dest, meter, options.AllRenditions).download(ctx)
	}
	return newRecording(from, dest, meter).download(ctx)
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
