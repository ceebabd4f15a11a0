package main

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/hlsplay/hlsplay/internal/tool/info"
)

func writeInfo(w io.Writer, s *info.Stream) error {
	var text strings.Builder
	writeRows(&text, overviewRows(s))
	writeSection(&text, "Variants", variantRows(s.Variants))
	writeSection(&text, "Renditions", renditionRows(s.Renditions))
	writeSection(&text, "I-frame variants", variantRows(s.IFrameVariants))
	if len(s.Errors) > 0 {
		text.WriteString("\nUnreadable playlists\n")
	}
	for _, message := range s.Errors {
		fmt.Fprintf(&text, "  %s\n", printable(message))
	}
	_, err := io.WriteString(w, text.String())
	return err
}

func overviewRows(s *info.Stream) [][]string {
	length := fmt.Sprintf("%s (%.3f s)", clockText(time.Duration(s.Duration+0.5)*time.Second), s.Duration)
	if s.Live {
		length += " listed now"
	}
	rows := [][]string{{"Stream", s.URL}, {"Type", strings.Replace(s.Type, "vod", "VOD", 1)}}
	encryption := info.UnknownType
	if s.Type != info.UnknownType {
		rows, encryption = append(rows, []string{"Duration", length}), "none"
	}
	rows = append(rows,
		[]string{"Version", strconv.Itoa(s.Version)},
		[]string{"Encryption", cmp.Or(strings.Join(s.Encryption, ", "), encryption)})
	if len(s.DRM) > 0 {
		rows = append(rows, []string{"DRM", strings.Join(s.DRM, ", ")})
	}
	if len(s.Features) > 0 {
		rows = append(rows, []string{"Features", strings.Join(s.Features, ", ")})
	}
	if s.Problems > 0 {
		rows = append(rows, []string{"Problems", fmt.Sprintf("%d; 'hlsplay probe' lists them", s.Problems)})
	}
	return rows
}

func variantRows(variants []info.Variant) [][]string {
	rows := [][]string{{"BANDWIDTH", "RESOLUTION", "FPS", "RANGE", "CODECS", "AUDIO", "VIDEO", "SUBTITLES", "CAPTIONS", "PATHWAY", "SEGMENTS"}}
	for _, v := range variants {
		rows = append(rows, []string{
			textIf(v.Bandwidth > 0, bitrateText(float64(v.Bandwidth))),
			textIf(v.Height > 0, fmt.Sprintf("%dx%d", v.Width, v.Height)),
			textIf(v.FrameRate > 0, fmt.Sprint(v.FrameRate)),
			v.VideoRange, strings.Join(v.Codecs, ","),
			v.Audio, v.Video, v.Subtitles, v.ClosedCaptions, v.Pathway, segmentsText(v.Playlist),
		})
	}
	return rows
}

func renditionRows(renditions []info.Rendition) [][]string {
	rows := [][]string{{"TYPE", "GROUP", "NAME", "LANGUAGE", "CHANNELS", "DEFAULT", "FORCED", "SEGMENTS"}}
	for _, r := range renditions {
		rows = append(rows, []string{
			r.Type, r.Group, r.Name, r.Language, cmp.Or(r.Channels, r.InstreamID),
			textIf(r.Default, "yes"), textIf(r.Forced, "yes"), segmentsText(r.Playlist),
		})
	}
	return rows
}

func segmentsText(media *info.Media) string {
	switch {
	case media == nil:
		return "in the variant"
	case media.Error != "":
		return "unreadable"
	}
	return fmt.Sprintf("%d, target %gs", media.Segments, media.TargetDuration)
}

func textIf(condition bool, text string) string {
	if condition {
		return text
	}
	return ""
}

// writeSection writes an indented table, whose first row is its heading,
// without the columns that are empty.
func writeSection(text *strings.Builder, title string, rows [][]string) {
	if len(rows) == 1 {
		return
	}
	kept := make([][]string, len(rows))
	for column := range rows[0] {
		if !slices.ContainsFunc(rows[1:], func(row []string) bool { return row[column] != "" }) {
			continue
		}
		for i, row := range rows {
			kept[i] = append(kept[i], textIf(len(kept[i]) == 0, "  ")+cmp.Or(row[column], "-"))
		}
	}
	fmt.Fprintf(text, "\n%s\n", title)
	writeRows(text, kept)
}

// maxCellWidth keeps one long cell from padding every row to its width.
const maxCellWidth = 80

func writeRows(text *strings.Builder, rows [][]string) {
	table := tabwriter.NewWriter(text, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		last := len(row) - 1
		for _, cell := range row[:last] {
			fmt.Fprintf(table, "%.*s\t", maxCellWidth, printable(cell))
		}
		fmt.Fprintln(table, printable(row[last]))
	}
	_ = table.Flush() // a strings.Builder never fails
}
