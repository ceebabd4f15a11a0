package caption

import "github.com/hlsplay/hlsplay/internal/format/text"

const (
	rowCount    = 15
	columnCount = 32

	// The grid fills the middle of the picture. These are percentages of it.
	gridMargin = 10.0
	gridSize   = 80.0
)

type cell struct {
	char  rune // 0 if empty
	style text.Style
}

func (c cell) isBlank() bool { return c.char == 0 || c.char == ' ' }

type row [columnCount]cell

// indent returns the first column, at or after from, that is not blank, or
// columnCount.
func (r *row) indent(from int) int {
	for from < columnCount && r[from].isBlank() {
		from++
	}
	return from
}

// memory is one screenful of characters.
type memory [rowCount]row

// keepRows moves the count rows that end at row from so that they end at row
// to, and erases all others.
func (m *memory) keepRows(from, count, to int) {
	var kept memory
	for i := range min(count, from+1, to+1) {
		kept[to-i] = m[from-i]
	}
	*m = kept
}

// render returns cue text and settings, both empty if the memory is blank.
func (m *memory) render() (content, settings string) {
	var cue text.Builder
	top, left := rowCount, columnCount
	for i := range m {
		indent := m[i].indent(0)
		if indent == columnCount {
			continue
		}
		top, left = min(top, i), min(left, indent)
		cue.Break()
		for _, c := range m[i][indent:] {
			if c.isBlank() {
				cue.Space()
			} else {
				cue.Add(c.char, c.style)
			}
		}
	}
	if top == rowCount {
		return "", ""
	}
	return cue.Text(), "line:" + text.Percent(gridMargin+gridSize*float64(top)/rowCount) +
		" position:" + text.Percent(gridMargin+gridSize*float64(left)/columnCount) + " align:start"
}
