package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/fetch"
)

// sources is the Args of download.
func (f *downloadFlags) sources(cmd *cobra.Command, args []string) error {
	switch {
	case len(args) == 0 && f.list == "" || slices.Contains(args, ""):
		return errors.New("SRC is missing: give a URL or a local path, or a list with -a")
	case len(args) > 1 && equalsHint(cmd) != "" && slices.ContainsFunc(args, mayBeFlagValue):
		return oneSource(cmd, args)
	}
	return nil
}

// mayBeFlagValue reports whether an argument is more likely a word or a time than a stream.
func mayBeFlagValue(arg string) bool {
	_, err := os.Stat(arg)
	return err != nil && !strings.Contains(arg, "/") && !strings.Contains(arg, ".m3u")
}

func (f *downloadFlags) channels(cmd *cobra.Command, args []string, network fetch.Options) (list []download.Channel, err error) {
	for _, src := range args {
		list = append(list, download.Channel{URL: src})
	}
	if f.list == "" {
		return list, nil
	}
	data, location, err := readList(cmd, f.list, network)
	if err != nil {
		return nil, err
	}
	listed, err := download.ParseList(data, location)
	if err != nil {
		return nil, fmt.Errorf("list %s: %w", fetch.Redact(f.list), err)
	}
	return append(list, listed...), nil
}

// readList returns the text of a list, and what its relative entries count from.
func readList(cmd *cobra.Command, src string, network fetch.Options) (data []byte, location string, err error) {
	switch {
	case src == "-":
		data, err = io.ReadAll(cmd.InOrStdin())
		return data, "", err
	case !strings.Contains(src, "://"):
		data, err = os.ReadFile(src)
		return data, src, err
	}
	client, err := fetch.New(src, network)
	if err != nil {
		return nil, "", err
	}
	defer client.Close()
	response, err := client.Get(cmd.Context(), fetch.Request{URL: client.Entry(), Kind: fetch.Playlist})
	if err != nil {
		return nil, "", err
	}
	return response.Body, response.URL, nil
}

func (f *downloadFlags) runList(cmd *cobra.Command, args []string, options download.Options) error {
	list, err := f.channels(cmd, args, options.Player.Fetch)
	if err != nil {
		return err
	}
	shared, views := newDownloadView(cmd, false, f.json), map[string]*downloadView{}
	shared.board = &progressBoard{}
	var outcome listOutcome
	stop := shared.status.follow(shared.board.text)
	err = download.Batch{
		Options: options, Jobs: f.jobs,
		Prepare: func(name string, options *download.Options) {
			views[name] = shared.named(name)
			views[name].attach(options)
			if logger := options.Player.Logger; logger != nil {
				options.Player.Logger = logger.With("name", name)
			}
		},
		OnDone: func(name string, result download.Result, err error) {
			views[name].end(result, err)
			if outcome.add(name, err) {
				for line := range strings.Lines(downloadExit(err, f.skipMissing).Error()) {
					views[name].println(strings.TrimSpace(line))
				}
			}
		},
	}.Run(cmd.Context(), list)
	if stop(); outcome.count == 0 {
		return downloadExit(err, f.skipMissing)
	}
	return outcome.exit()
}

// listOutcome sums up the downloads of a list.
type listOutcome struct {
	count              int
	failed, incomplete []string
	interrupted        bool
}

// add reports whether a download's error is worth telling.
func (o *listOutcome) add(name string, err error) bool {
	switch o.count++; {
	case err == nil:
		return false
	case errors.Is(err, download.ErrIncomplete):
		o.incomplete = append(o.incomplete, name)
	case errors.Is(err, context.Canceled):
		o.interrupted = true
		return false
	default:
		o.failed = append(o.failed, name)
	}
	return true
}

func (o *listOutcome) exit() error {
	sum := func(names []string, what string) error {
		return fmt.Errorf("%d of %d %s: %s", len(names), o.count, what, strings.Join(names, ", "))
	}
	switch {
	case len(o.failed) > 0:
		return sum(o.failed, "failed")
	case o.interrupted:
		return context.Canceled
	case len(o.incomplete) > 0:
		return &exitError{status: exitMissing, err: sum(o.incomplete, "lack media")}
	}
	return nil
}

// progressBoard makes one status line of the downloads that are running.
type progressBoard struct {
	mu      sync.Mutex
	running map[string]download.Progress
}

func (b *progressBoard) set(name string, p download.Progress) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.running == nil {
		b.running = map[string]download.Progress{}
	}
	if b.running[name] = p; p.Phase == download.PhaseEnded {
		delete(b.running, name)
	}
}

// text shows a few downloads at a time, and the next few a moment later.
func (b *progressBoard) text() string {
	const perPage, secondsPerPage, longestName = 4, 2, 12
	b.mu.Lock()
	defer b.mu.Unlock()
	pages := slices.Collect(slices.Chunk(slices.Sorted(maps.Keys(b.running)), perPage))
	if len(pages) == 0 {
		return ""
	}
	var parts []string
	for _, name := range pages[time.Now().Unix()/secondsPerPage%int64(len(pages))] {
		p := b.running[name]
		state := string(p.Phase)
		if p.Phase == download.PhaseDownloading && p.Total > 0 {
			state = fmt.Sprintf("%d%%", min(100*p.Done/p.Total, 100))
		} else if p.Phase == download.PhaseDownloading {
			state = clockText(p.Done)
		}
		parts = append(parts, fmt.Sprintf("%.*s %s", longestName, strings.Map(asciiOnly, name), state))
	}
	return strings.Join(parts, "  ")
}

// asciiOnly keeps the length of the status line its width.
func asciiOnly(r rune) rune {
	if r > '~' {
		return '?'
	}
	return r
}
