package cues

import (
	"fmt"
	"strings"
	"time"
)

// WebVTTHeader begins a WebVTT file.
const WebVTTHeader = "WEBVTT\n\n"

// AppendWebVTT appends a cue as a block of a WebVTT file.
func AppendWebVTT(out []byte, cue Cue) []byte {
	if id := oneLine(cue.ID); id != "" && !opensBlock(id) {
		out = append(append(out, id...), '\n')
	}
	out = appendTimes(out, cue, '.')
	if settings := oneLine(cue.Settings); settings != "" {
		out = append(append(out, ' '), settings...)
	}
	return appendLines(out, strings.ReplaceAll(withoutTimestamps(cue.Text), "-->", "--&gt;"))
}

// opensBlock reports whether a reader would take an identifier for another kind of block.
func opensBlock(id string) bool {
	for _, keyword := range []string{"NOTE", "STYLE", "REGION", "WEBVTT"} {
		if strings.HasPrefix(id, keyword) {
			return true
		}
	}
	return false
}

// withoutTimestamps drops the timestamp tags of karaoke text. They count on the
// source's timeline, so they would hide the words in this file.
func withoutTimestamps(source string) string {
	var text strings.Builder
	for rest := source; ; {
		words, after, found := strings.Cut(rest, "<")
		text.WriteString(words)
		if !found {
			return text.String()
		}
		if rest = after; after != "" && after[0] >= '0' && after[0] <= '9' {
			_, rest, _ = strings.Cut(after, ">")
		} else {
			text.WriteByte('<')
		}
	}
}

// SubRip has no escapes, so a word joiner breaks up what would read as markup.
var srtGuard = strings.NewReplacer("<", "<\u2060", "{", "{\u2060")

var srtTags = []struct {
	style Style
	name  string
}{{Bold, "b"}, {Italic, "i"}, {Underline, "u"}}

// AppendSRT appends a cue as a block of a SubRip file.
func AppendSRT(out []byte, number int, cue Cue) []byte {
	var text strings.Builder
	for words, style := range Spans(cue.Text) {
		words = srtGuard.Replace(words)
		for _, tag := range srtTags {
			if style&tag.style != 0 {
				words = "<" + tag.name + ">" + words + "</" + tag.name + ">"
			}
		}
		text.WriteString(words)
	}
	out = appendTimes(fmt.Appendf(out, "%d\n", number), cue, ',')
	return appendLines(out, strings.ReplaceAll(text.String(), "-->", "--\u2060>"))
}

func appendTimes(out []byte, cue Cue, point byte) []byte {
	start := cue.Start.Round(time.Millisecond)
	end := max(cue.End.Round(time.Millisecond), start+time.Millisecond)
	return appendTime(append(appendTime(out, start, point), " --> "...), end, point)
}

func appendTime(out []byte, t time.Duration, point byte) []byte {
	ms := t.Milliseconds()
	return fmt.Appendf(out, "%02d:%02d:%02d%c%03d", ms/3_600_000, ms/60_000%60, ms/1000%60, point, ms%1000)
}

// appendLines ends the timing line, and appends the lines of text that are not
// blank and then the blank one that ends a block.
func appendLines(out []byte, text string) []byte {
	out = append(out, '\n')
	for line := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == '\n' || r == '\r' }) {
		if strings.TrimSpace(line) != "" {
			out = append(append(out, line...), '\n')
		}
	}
	return append(out, '\n')
}

func oneLine(text string) string {
	return strings.ReplaceAll(strings.Join(strings.Fields(text), " "), "-->", "--_")
}
