package caption

import (
	"cmp"
	"slices"

	"github.com/hlsplay/hlsplay/internal/format/text"
)

// The largest window, that of a 16:9 screen.
const windowRows, windowColumns = 16, 42

// windows are those of one CEA-708 service. One that is not defined is nil.
type windows [8]*window

type window struct {
	definition  [6]byte // the parameters of DefineWindow
	visible     bool
	cells       [windowRows][windowColumns]cell
	row, column int
	pen         text.Style
}

func definesVisible(definition [6]byte) bool { return definition[0]&0x20 != 0 }

// define makes a window, or moves one and keeps its text.
func (all *windows) define(index int, definition [6]byte) {
	if all[index] == nil {
		all[index] = &window{}
	}
	w := all[index]
	w.definition, w.visible = definition, definesVisible(definition)
	w.row = min(w.row, w.rows()-1)
}

// apply obeys a command for the windows of a bit map.
func (all *windows) apply(code, chosen byte) {
	for i, w := range all {
		if w == nil || chosen>>i&1 == 0 {
			continue
		}
		switch code {
		case codeClear:
			clear(w.cells[:])
		case codeDelete:
			all[i] = nil
		default:
			w.visible = code == codeDisplay || code == codeToggle && !w.visible
		}
	}
}

func (w *window) rows() int { return int(w.definition[3]&0x0f) + 1 }

func (w *window) setPen(attributes byte) {
	const italic, underline = 0x80, 0x40
	if w.pen = 0; attributes&italic != 0 {
		w.pen |= text.Italic
	}
	if attributes&underline != 0 {
		w.pen |= text.Underline
	}
}

// write prints a character. Zero stands for a backspace.
func (w *window) write(char rune) {
	switch {
	case char == 0 && w.column > 0:
		w.column--
		w.cells[w.row][w.column] = cell{}
	case char != 0 && w.column < windowColumns:
		w.cells[w.row][w.column] = cell{char, w.pen}
		w.column++
	}
}

// feed moves the pen to the start of a row. A return in the last row scrolls.
func (w *window) feed(code byte) {
	switch w.column = 0; {
	case code == codeFormFeed:
		clear(w.cells[:])
		w.row = 0
	case code == codeEraseRow:
		clear(w.cells[w.row][:])
	case w.row+1 < w.rows():
		w.row++
	default:
		copy(w.cells[:w.row], w.cells[1:])
		clear(w.cells[w.row][:])
	}
}

// top returns where the window begins, in percent of the screen's height. The
// anchor is on a grid of 75 lines, five to a row, in the middle 80% of the screen.
func (w *window) top() float64 {
	const relative, gridLines, rowLines = 0x80, 75, 5
	line := float64(w.definition[1] &^ relative)
	if w.definition[1]&relative != 0 {
		line *= gridLines / 100.0
	}
	anchorRow := min(int(w.definition[3]>>4)/3, 2) // top, middle or bottom
	line -= float64(anchorRow*rowLines*w.rows()) / 2
	return gridMargin + gridSize*min(max(line, 0), gridLines-rowLines)/gridLines
}

// render returns the text of the visible windows from the top down, and settings
// that put it where the first has its place.
func (all *windows) render() (content, settings string) {
	shown := slices.DeleteFunc(slices.Clone(all[:]), func(w *window) bool { return w == nil || !w.visible })
	slices.SortStableFunc(shown, func(a, b *window) int { return cmp.Compare(a.top(), b.top()) })
	var cue text.Builder
	for _, w := range shown {
		for row := range w.rows() {
			for _, c := range w.cells[row] {
				if c.isBlank() {
					cue.Space()
					continue
				}
				if cue.Add(c.char, c.style); settings == "" {
					settings = "line:" + text.Percent(w.top()+float64(row)*gridSize/rowCount)
				}
			}
			cue.Break()
		}
	}
	return cue.Text(), settings
}
