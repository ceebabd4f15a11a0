package download

import "github.com/hlsplay/hlsplay/internal/tool/download/disk"

// WithFS returns options whose files are changed through fs, unless they have one.
func WithFS(options Options, fs disk.FS) Options {
	if options.fs == nil {
		options.fs = fs
	}
	return options
}
