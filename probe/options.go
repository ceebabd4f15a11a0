package probe

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/player"
)

// Options configure a probe. The zero value works.
type Options struct {
	// Fetch sets the HTTP client, headers, cookies, retries and size limits.
	Fetch fetch.Options
	// Keys supplies keys that the playlist's URLs do not.
	Keys player.Keys
	// Duration is the media that is read from the start of each VOD playlist, besides
	// its last segment, and the time for which [Run] watches a live stream. By default,
	// VOD is sampled from its start to its end: what fits in about 50 MB, from 20
	// seconds to 2 minutes. Live is watched for four target durations, from 10 to 25
	// seconds.
	Duration time.Duration
	// Full reads every segment of VOD. Duration then applies to live streams alone.
	Full bool
	// Variants limits the media that is read to some variants and their renditions. Each
	// is "highest" or "lowest" in bandwidth, a height such as "720p", or an ID such as
	// "variant-0". The playlists of all are still checked.
	Variants []string
	// PlaylistsOnly loads no segment and no key.
	PlaylistsOnly bool
	// Ignore names the rules to leave out.
	Ignore []string
	// Profile adds the rules of a platform.
	Profile Profile
	// Expect states what the stream must have.
	Expect Expectations
	// FailOn is the least severity that makes a stream unhealthy. The default is
	// [Error].
	FailOn Severity
	// Concurrency is how many variants of a VOD stream are read at once. The
	// default is 4. Those of a live stream are all played together.
	Concurrency int
	// Interval is how long [Watch] rests between two probes of a VOD stream. The
	// default is 5 minutes.
	Interval time.Duration
	// MaxMemory is about how many bytes of playlists and media the probe may hold. It
	// leaves out what would not fit, and says so. The default is 1 GiB.
	MaxMemory int64
	// OnFinding, if set, is told of each finding when it first appears and, by a
	// [Watcher], again with open unset when it is over.
	OnFinding func(finding Finding, open bool)
	// OnTransfer, if set, is told of each request for a playlist or media.
	//
	// The probe waits while either runs, so neither may call [Watcher.Report].
	OnTransfer func(Transfer)
	// Logger, if set, gets a line for each new finding and each player event.
	Logger *slog.Logger
}

// Transfer is one request that has ended.
type Transfer struct {
	Playlist string // the ID of the playlist that it was for, or that named it
	Kind     fetch.Kind
	Status   int   // of HTTP; zero if the request failed in another way
	Err      error // nil if it succeeded
	// Held is set if the server was entitled to wait: for a blocking reload or a part.
	Held bool
	// FirstByte and Time, which is until the last byte, are zero if it failed.
	FirstByte, Time time.Duration
}

func (o Options) withDefaults() Options {
	o.MaxMemory = cmp.Or(o.MaxMemory, defaultMemory)
	o.FailOn = cmp.Or(o.FailOn, Error)
	o.Concurrency = cmp.Or(o.Concurrency, 4)
	o.Interval = cmp.Or(o.Interval, 5*time.Minute)
	return o
}

// Validate returns the error that [Run] and [Watch] would return for these options,
// other than for Fetch.
func (o Options) Validate() error {
	o = o.withDefaults()
	if o.Duration < 0 || o.Interval < 0 || o.Concurrency < 0 || o.MaxMemory < 0 {
		return errors.New("the duration, interval, concurrency and memory cannot be negative")
	}
	if o.FailOn.rank() == 0 {
		return fmt.Errorf("unknown severity %q: expected error, warning or info", o.FailOn)
	}
	for _, name := range o.Ignore {
		if rulesByName()[name] == nil {
			return fmt.Errorf("there is no rule named %q", name)
		}
	}
	if o.Profile != "" && o.Profile != Apple {
		return fmt.Errorf("unknown profile %q: expected %s", o.Profile, Apple)
	}
	return cmp.Or(checkVariantChoices(o.Variants), o.Expect.check())
}
