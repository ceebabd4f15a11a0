package main

import (
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/player"
)

// downloadView prints what a download does.
type downloadView struct {
	status *statusLine
	// results is stdout, unless the media goes there.
	results io.Writer
	piped   bool
	quiet   bool
	verbose bool
	json    *downloadJSON // nil without --json

	// name and board are set for a download of a list.
	name  string
	board *progressBoard

	warned map[string]bool
}

func newDownloadView(cmd *cobra.Command, piped, json bool) *downloadView {
	v := &downloadView{
		status: newStatusLine(cmd.ErrOrStderr()), results: cmd.OutOrStdout(), piped: piped,
		quiet: isQuiet(cmd), verbose: isVerbose(cmd), warned: map[string]bool{},
	}
	if piped {
		v.results = cmd.ErrOrStderr()
	}
	if json {
		v.json = &downloadJSON{out: v.results, writing: new(sync.Mutex)}
	}
	return v
}

// named returns a view for one download of a list.
func (v *downloadView) named(name string) *downloadView {
	own := *v
	own.name, own.warned = name, map[string]bool{}
	if v.json != nil {
		own.json = &downloadJSON{out: v.json.out, writing: v.json.writing, name: name}
	}
	return &own
}

func (v *downloadView) println(text string) {
	if v.name != "" {
		text = v.name + ": " + text
	}
	v.status.println(text)
}

func (v *downloadView) progress(p download.Progress) {
	if v.board != nil {
		v.board.set(v.name, p)
	} else {
		v.status.show(progressText(p))
	}
}

func (v *downloadView) holes(holes []download.Hole) {
	for _, hole := range holes {
		if hole.Loss() || !v.quiet && hole.Kind != download.HoleUndecodable {
			v.println(holeText(hole))
		}
	}
}

func (v *downloadView) attach(options *download.Options) {
	if options.Follow { // Its result lists no files.
		options.OnFile = func(file download.SavedFile) {
			v.holes(file.Holes)
			v.status.printlnTo(v.results, wroteText(file.File))
		}
	}
	switch {
	case v.json != nil:
		options.OnProgress, options.OnNotice, options.OnFile = v.json.progress, v.json.notice, v.json.file
	case !v.quiet:
		options.OnNotice = v.println
		if !v.verbose { // The log has every event, and would tear the bar.
			options.Player.OnEvent = v.event
			if !v.status.hidden {
				options.OnProgress = v.progress
			}
		}
	}
}

// event prints losses as they happen, each wish that is not met, and the first
// of each other kind of warning.
func (v *downloadView) event(event player.Event) {
	switch event := event.(type) {
	case player.MediaMissing:
		if !event.Gap {
			v.println("warning: " + event.String())
		}
	case player.Warning:
		kind := string(event.Code)
		if event.Code == player.WarnNoSuchRendition {
			kind = event.Message
		}
		if event.Code != player.WarnPlaylistProblem && !v.warned[kind] {
			v.warned[kind] = true
			v.println("warning: " + strings.TrimPrefix(event.String(), "warning: "))
		}
	}
}

func progressText(p download.Progress) string {
	const barWidth = 24
	switch p.Phase {
	case download.PhaseEnded:
		return ""
	case download.PhaseOpening, download.PhaseFinishing:
		return string(p.Phase) + "..."
	}
	amounts := fmt.Sprintf("%s  %s/s", sizeText(p.Bytes), sizeText(int64(p.Speed)))
	if p.Total <= 0 {
		return fmt.Sprintf("recording %s  %s", clockText(p.Done), amounts)
	}
	share := min(float64(p.Done)/float64(p.Total), 1)
	text := fmt.Sprintf("[%-*s] %3d%%  %s", barWidth, strings.Repeat("=", int(share*barWidth)), int(share*100), amounts)
	if p.Left > 0 {
		text += "  " + clockText(p.Left.Round(time.Second)) + " left"
	}
	return text
}

// sizeText writes a number of bytes.
func sizeText(bytes int64) string {
	size, unit := float64(bytes), ""
	for _, larger := range []string{"KiB", "MiB", "GiB", "TiB"} {
		if size >= 1000 {
			size, unit = size/1024, larger
		}
	}
	if unit == "" {
		return fmt.Sprintf("%d B", bytes)
	}
	return fmt.Sprintf("%.1f %s", size, unit)
}

func (v *downloadView) end(result download.Result, err error) {
	if v.json != nil {
		v.json.result(result, err)
		return
	}
	v.holes(result.Holes)
	for _, file := range result.Files {
		v.status.printlnTo(v.results, wroteText(file))
	}
	switch {
	case v.piped && !v.quiet && result.Bytes > 0:
		v.status.println(wroteText(download.File{Path: "to stdout", Size: result.Bytes, Duration: result.Duration}))
	case result.Partial != "":
		v.println(fmt.Sprintf("kept %s (%s); run the same command to resume", result.Partial, clockText(result.Duration.Round(time.Second))))
	}
}

func wroteText(file download.File) string {
	if file.Duration == 0 {
		return fmt.Sprintf("wrote %s (%s)", file.Path, sizeText(file.Size))
	}
	return fmt.Sprintf("wrote %s (%s, %s)", file.Path, clockText(file.Duration.Round(time.Second)), sizeText(file.Size))
}

func holeText(hole download.Hole) string {
	text := fmt.Sprintf("%s: %s at %s", hole.Kind, hole.Role, exactClockText(hole.Position))
	if hole.Duration > 0 {
		text = fmt.Sprintf("%s: %s from %s to %s", hole.Kind, hole.Role, exactClockText(hole.Position), exactClockText(hole.Position+hole.Duration))
	}
	if hole.Cause != "" {
		text += ": " + hole.Cause
	}
	if !strings.Contains(hole.Cause, hole.URL) {
		text += " (" + hole.URL + ")"
	}
	return text
}

func exactClockText(d time.Duration) string {
	d = max(d, 0).Round(time.Millisecond)
	return fmt.Sprintf("%s.%03d", clockText(d), d.Milliseconds()%1000)
}
