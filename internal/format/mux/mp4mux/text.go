package mp4mux

import (
	"math"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/hlsplay/hlsplay/internal/format/mux/cues"
	"github.com/hlsplay/hlsplay/media"
)

// textState is the part of a subtitle track that has not become samples yet.
type textState struct {
	Queue  cues.Queue
	Screen *cues.Screen `json:",omitempty"` // nil until the first cue is complete
}

// textEntry returns a tx3g sample entry (3GPP TS 26.245, 5.16).
func textEntry(t *media.Track) fields {
	const allForced, centred, bottom, font = 0xc0000000, 1, 0xff, "Sans-Serif"
	var display uint32
	if t.Forced {
		display = allForced
	}
	f := entryStart().u32(display).u8(centred, bottom).zeros(4 + 8) // clear background, default box
	f = appendStyle(f, 0, 0, 0).box("ftab", fields{}.u16(1).u16(1).u8(byte(len(font))).text(font))
	return fields{}.box("tx3g", f)
}

func appendStyle(f fields, from, to int, style cues.Style) fields {
	const fontID, fontSize, opaqueWhite = 1, 16, 0xffffffff
	return f.u16(from).u16(to).u16(fontID).u8(byte(style), fontSize).u32(opaqueWhite)
}

// textSample returns the tx3g sample that shows cues, one below the other.
func textSample(showing []cues.Cue) fields {
	var text, styles fields
	var characters, styleCount int
	add := func(words string, style cues.Style) {
		if room := math.MaxUint16 - len(text); len(words) > room {
			words = strings.ToValidUTF8(words[:room], "")
		}
		from := characters
		text, characters = text.text(words), characters+utf8.RuneCountInString(words)
		if style != 0 && words != "" {
			styles, styleCount = appendStyle(styles, from, characters, style), styleCount+1
		}
	}
	for i, cue := range showing {
		if i > 0 {
			add("\n", 0)
		}
		for words, style := range cues.Spans(cue.Text) {
			add(words, style)
		}
	}
	sample := fields{}.u16(len(text)).u8(text...)
	if styleCount > 0 {
		sample = sample.box("styl", fields{}.u16(styleCount).u8(styles...))
	}
	return sample
}

// drawCues turns the complete cues of a track into samples. They wait for the
// origin, because the track begins there with an empty sample.
func (w *Writer) drawCues(t *track, atEnd bool) {
	queue := &t.Text.Queue
	if !w.clock.Settled {
		if len(queue.Held) == 0 || !atEnd && !queue.Full() {
			return
		}
		w.clock.Settle(queue.Held[0].Start)
	}
	draw := func(start, end time.Duration, showing []cues.Cue) { w.drawText(t, start, end, showing) }
	for cue, ok := queue.Pop(atEnd); ok; cue, ok = queue.Pop(atEnd) {
		if cue.End <= w.clock.Origin {
			continue
		}
		if t.Text.Screen == nil {
			t.Text.Screen = &cues.Screen{Now: w.clock.Origin}
		}
		t.Text.Screen.Show(cue, draw)
	}
	if atEnd && t.Text.Screen != nil {
		t.Text.Screen.Finish(draw)
	}
}

func (w *Writer) drawText(t *track, start, end time.Duration, showing []cues.Cue) {
	if from, to := t.Declared.Ticks(start), t.Declared.Ticks(end); from < to {
		w.put(t, sample{dts: from, duration: min(to-from, maxTicks), key: true}, true, textSample(showing))
	}
}
