package main

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"path"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/hlsplay/hlsplay/probe"
)

// printProbeReport ends with the verdict, which is what stays on the screen.
func printProbeReport(w io.Writer, report *probe.Report, quiet bool) error {
	out := bufio.NewWriter(w)
	if !quiet {
		fmt.Fprintf(out, "%s\n\n", printable(report.Source))
		printProbedPlaylists(out, report)
	}
	tally := make(map[probe.Severity]int)
	for i, f := range report.Findings {
		tally[f.Severity]++
		if i == 0 || report.Findings[i-1].Rule != f.Rule {
			fmt.Fprintf(out, "%s %s", strings.ToUpper(string(f.Severity)), f.Rule)
			if f.Section != "" {
				fmt.Fprintf(out, " (section %s)", f.Section)
			}
			fmt.Fprintln(out)
		}
		fmt.Fprintf(out, "  %s: %s\n", printable(findingPlace(f)), printable(f.Message))
		if i == len(report.Findings)-1 || report.Findings[i+1].Rule != f.Rule {
			fmt.Fprintf(out, "  Fix: %s\n\n", f.Advice)
		}
	}
	verdict := "Unhealthy"
	if report.Healthy {
		verdict = "Healthy"
	}
	fmt.Fprintf(out, "%s: %s, %s and %d info, from %s and %s in %v.\n", verdict,
		countText(tally[probe.Error], "error"), countText(tally[probe.Warning], "warning"), tally[probe.Info],
		countText(len(report.Playlists), "playlist"), countText(report.Segments, "segment"), probeTime(report.Elapsed))
	return out.Flush()
}

func findingPlace(f probe.Finding) string {
	place := f.Playlist
	if f.Line > 0 {
		place += fmt.Sprintf(", line %d", f.Line)
	}
	if f.Segment != "" {
		name, _, _ := strings.Cut(f.Segment, "?")
		place += ", " + path.Base(name)
	}
	if len(f.Positions) > 0 {
		place += " at " + clockText(probeTime(f.Positions[0]))
	}
	if f.Count > 1 {
		place += fmt.Sprintf(" (%d times)", f.Count)
	}
	return place
}

// printProbedPlaylists gives a variant's bit rates with its renditions, as
// BANDWIDTH does.
func printProbedPlaylists(out io.Writer, report *probe.Report) {
	if !report.Up {
		return
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprint(table, "PLAYLIST\tNAME\tCODECS\tDECLARED\tPEAK\tLISTED\tCHECKED\tSTART-UP")
	if report.Live {
		fmt.Fprint(table, "\tLATENCY\tSTALLS")
	}
	fmt.Fprintln(table)
	variants := make(map[string]probe.Variant)
	for _, v := range report.Variants {
		if _, known := variants[v.Playlist]; !known {
			variants[v.Playlist] = v
		}
	}
	for _, pl := range report.Playlists {
		if pl.Kind == probe.KindEntry {
			continue
		}
		v := variants[pl.ID]
		fmt.Fprint(table, strings.Join([]string{
			pl.ID, cmp.Or(printable(pl.Name), "-"), cmp.Or(printable(strings.Join(pl.Measured.Codecs, ",")), "-"),
			rateCell(v.Declared.Bandwidth), rateCell(cmp.Or(v.Measured.Bandwidth, pl.Measured.Bandwidth)),
			timeCell(pl.Window), timeCell(pl.Checked), timeCell(pl.StartupTime),
		}, "\t"))
		if report.Live {
			fmt.Fprintf(table, "\t%s\t%s", timeCell(pl.Latency), stallsCell(pl))
		}
		fmt.Fprintln(table)
	}
	fmt.Fprintln(table)
	table.Flush()
}

func rateCell(bitsPerSecond int64) string {
	if bitsPerSecond == 0 {
		return "-"
	}
	return bitrateText(float64(bitsPerSecond))
}

// stallsCell is a dash where no player has started, and so no stall was counted.
func stallsCell(pl probe.Playlist) string {
	if pl.StartupTime == 0 {
		return "-"
	}
	return fmt.Sprint(pl.Stalls)
}

func timeCell(s probe.Seconds) string {
	if s == 0 {
		return "-"
	}
	return probeTime(s).String()
}

func probeTime(s probe.Seconds) time.Duration {
	d := time.Duration(s * probe.Seconds(time.Second))
	if d < time.Second {
		return d.Round(time.Millisecond)
	}
	return d.Round(time.Second / 10)
}
