package main

import (
	"fmt"
	"io"
	"strings"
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
		v.json = &downloadJSON{out: v.results}
	}
	return v
}

func (v *downloadView) attach(options *download.Options) {
	switch {
	case v.json != nil:
		options.OnProgress, options.OnNotice = v.json.progress, v.json.notice
	case !v.quiet:
		options.OnNotice = v.status.println
		if !v.verbose { // The log has every event, and would tear the bar.
			options.Player.OnEvent = v.event
			if !v.status.hidden {
				options.OnProgress = func(p download.Progress) { v.status.show(progressText(p)) }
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
			v.status.println("warning: " + event.String())
		}
	case player.Warning:
		kind := string(event.Code)
		if event.Code == player.WarnNoSuchRendition {
			kind = event.Message
		}
		if event.Code != player.WarnPlaylistProblem && !v.warned[kind] {
			v.warned[kind] = true
			v.status.println("warning: " + strings.TrimPrefix(event.String(), "warning: "))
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
	for _, hole := range result.Holes {
		if hole.Loss() || !v.quiet && hole.Kind != download.HoleUndecodable {
			v.status.println(holeText(hole))
		}
	}
	for _, file := range result.Files {
		v.status.printlnTo(v.results, wroteText(file))
	}
	switch {
	case v.piped && !v.quiet && result.Bytes > 0:
		v.status.println(wroteText(download.File{Path: "to stdout", Size: result.Bytes, Duration: result.Duration}))
	case result.Partial != "":
		v.status.println(fmt.Sprintf("kept %s (%s); run the same command to resume", result.Partial, clockText(result.Duration.Round(time.Second))))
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
