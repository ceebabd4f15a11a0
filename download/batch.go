package download

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"strings"
	"sync"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/guard"
	"github.com/hlsplay/hlsplay/internal/tool/download/channels"
	"github.com/hlsplay/hlsplay/internal/tool/download/naming"
)

// Channel is one stream of a list.
type Channel struct {
	// Name is for people, and may be empty.
	Name string
	// URL may be a local path too.
	URL string
	// Header has what the list says to send, and may be nil. The options' own
	// headers win over it.
	Header http.Header

	unusable error // why the list's entry gives no URL
}

// ParseList reads a URL a line, or the M3U list of an IPTV player, in UTF-8, UTF-16
// or Windows-1252. location is the URL or path that relative entries count from,
// and may be empty. A list from a server cannot name local files. An entry whose
// address cannot be used has an empty URL, and fails in a [Batch] with the cause.
func ParseList(data []byte, location string) ([]Channel, error) {
	entries, err := channels.Parse(data, location)
	var list []Channel
	for _, entry := range entries {
		list = append(list, Channel{entry.Name, entry.URL, entry.Header, entry.Err})
	}
	return list, err
}

// Batch downloads several streams at once. One that fails stops no other.
type Batch struct {
	// Options are those of each download. They cannot have an Output or a Writer. A
	// Template without {name} gets "-{name}" before its extension.
	Options Options
	// Jobs is how many downloads run at a time. The default is 4, and with
	// [Options.Follow], which cannot do with fewer, all.
	Jobs int
	// Prepare, if set, may change a download's options, as to give it callbacks of
	// its own. It is called for each channel in turn, before any begins. name is what
	// {name} stands for, which is another for each channel.
	Prepare func(name string, options *Options)
	// OnDone, if set, gets what [Run] has returned for a channel. No two calls overlap.
	OnDone func(name string, result Result, err error)
}

// Run returns when all downloads have ended. Its error joins theirs, each with its
// channel's name. Those that have not begun when ctx ends have the context's error.
func (b Batch) Run(ctx context.Context, list []Channel) error {
	const defaultJobs = 4
	jobs := cmp.Or(b.Jobs, defaultJobs)
	if b.Options.Follow {
		jobs = cmp.Or(b.Jobs, len(list))
	}
	all, err := b.plan(list, jobs)
	if err != nil {
		return err
	}
	var running sync.WaitGroup
	var telling sync.Mutex
	slots, failures := make(chan struct{}, jobs), make([]error, len(list))
	for i, options := range all {
		slots <- struct{}{}
		running.Go(func() {
			result, err := runInSlot(ctx, list[i], options, sync.OnceFunc(func() { <-slots }))
			if err != nil {
				failures[i] = fmt.Errorf("%s: %w", options.Name, err)
			}
			telling.Lock()
			defer telling.Unlock()
			if b.OnDone != nil {
				b.OnDone(options.Name, result, err)
			}
		})
	}
	running.Wait()
	return errors.Join(failures...)
}

// runInSlot frees its slot when the files are finished, and not only when their
// hooks have ended.
func runInSlot(ctx context.Context, channel Channel, options Options, free func()) (result Result, err error) {
	defer free()
	defer guard.Recover(&err)
	switch {
	case channel.unusable != nil:
		return result, channel.unusable
	case ctx.Err() != nil && options.Follow:
		return result, nil
	case ctx.Err() != nil:
		return result, ctx.Err()
	}
	return run(ctx, channel.URL, options, free)
}

// plan returns each channel's options.
func (b Batch) plan(list []Channel, jobs int) ([]Options, error) {
	switch {
	case b.Options.Output != "" || b.Options.Writer != nil:
		return nil, fmt.Errorf("%w: several streams cannot share one output", ErrOptions)
	case jobs < 0:
		return nil, fmt.Errorf("%w: the number of jobs is negative", ErrOptions)
	case b.Options.Follow && jobs < len(list):
		return nil, fmt.Errorf("%w: following %d channels takes as many jobs", ErrOptions, len(list))
	}
	var all []Options
	for i, name := range distinctNames(list) {
		options := b.Options
		if options.Name, options.title = name, list[i].Name; options.Template != "" && len(list) > 1 {
			options.Template = naming.WithName(options.Template)
		}
		options.Player.Fetch.Header = withDefaults(options.Player.Fetch, list[i].Header)
		if b.Prepare != nil {
			b.Prepare(name, &options)
		}
		if trial := options; i == 0 {
			if _, err := trial.resolve(list[i].URL); err != nil {
				return nil, err
			}
		}
		all = append(all, options)
	}
	return all, nil
}

func withDefaults(options fetch.Options, defaults http.Header) http.Header {
	if len(defaults) == 0 {
		return options.Header
	}
	header := defaults.Clone()
	maps.Copy(header, options.Header)
	return header
}

// distinctNames returns names that differ even on a file system that ignores case.
// The first channel with a name keeps it.
func distinctNames(list []Channel) []string {
	names, taken, last := make([]string, len(list)), map[string]bool{}, map[string]int{}
	for i, channel := range list {
		names[i] = nameFor(channel.Name, absolute(channel.URL))
		taken[strings.ToLower(names[i])] = true
	}
	for i, name := range names {
		key := strings.ToLower(name)
		if last[key]++; last[key] == 1 {
			continue
		}
		stem := strings.ToValidUTF8(name[:min(len(name), longestName-10)], "") // The count must survive safeName.
		for ; taken[strings.ToLower(names[i])]; last[key]++ {
			names[i] = fmt.Sprintf("%s-%d", stem, last[key])
		}
		last[key]--
		taken[strings.ToLower(names[i])] = true
	}
	return names
}
