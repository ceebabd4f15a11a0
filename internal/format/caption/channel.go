package caption

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/format/text"
)

type mode uint8

const (
	// popOn is also the mode of a channel joined midway, whose characters then
	// stay hidden unless they turn out to belong to a pop-on caption.
	popOn mode = iota
	rollUp
	paintOn
)

// The second bytes of the miscellaneous control codes.
const (
	resumeCaptionLoading    = 0x20
	backspace               = 0x21
	deleteToEndOfRow        = 0x24
	rollUp2                 = 0x25
	rollUp3                 = 0x26
	rollUp4                 = 0x27
	flashOn                 = 0x28
	resumeDirectCaptioning  = 0x29
	textRestart             = 0x2a
	resumeTextDisplay       = 0x2b
	eraseDisplayedMemory    = 0x2c
	carriageReturn          = 0x2d
	eraseNonDisplayedMemory = 0x2e
	endOfCaption            = 0x2f
)

// preambleRows gives the row, from 1, for the low three bits of a preamble
// address code's first byte and bit 5 of its second. One code is unassigned.
var preambleRows = [8][2]int{{11, 0}, {1, 2}, {3, 4}, {12, 13}, {14, 15}, {5, 6}, {7, 8}, {9, 10}}

// channel obeys the codes of one caption channel.
type channel struct {
	screen screen[memory]
	hidden memory // where a pop-on caption is loaded

	mode   mode
	inText bool // the channel is carrying its text service for now
	depth  int  // rows in the roll-up window, whose base is the cursor's row

	row    int
	column int // columnCount once the last column has been written
	style  text.Style
}

func newChannel() *channel { return &channel{screen: newScreen((*memory).render), row: rowCount - 1} }

// control obeys a control code, given without parity and channel bits.
func (c *channel) control(now time.Duration, first, second byte) {
	miscellaneous := (first == 0x14 || first == 0x15) && second < 0x30
	if miscellaneous && c.command(now, second) || c.inText {
		return
	}
	switch {
	case miscellaneous:
		c.editCommand(now, second)
	case second >= 0x40:
		c.preamble(now, first, second)
	case first == 0x11 && second < 0x30: // a mid-row code takes up a column
		c.write(now, ' ')
		c.style = styleOf(second & 0x0f)
	case first == 0x11:
		c.write(now, specialSet[second-0x30])
	case first == 0x12 || first == 0x13: // replaces the stand-in sent before it
		c.column = max(c.column-1, 0)
		c.write(now, extendedSet[first-0x12][second-0x20])
	case first == 0x17 && second >= 0x21 && second <= 0x23: // tab offset
		c.column = max(c.column, min(c.column+int(second-0x20), columnCount-1))
	}
}

// command obeys the miscellaneous codes that hold even during the text
// service, and reports whether code is one.
func (c *channel) command(now time.Duration, code byte) bool {
	switch code {
	case resumeCaptionLoading:
		c.mode, c.inText = popOn, false
	case resumeDirectCaptioning:
		c.mode, c.inText = paintOn, false
	case rollUp2, rollUp3, rollUp4:
		c.startRollUp(now, 2+int(code-rollUp2))
	case textRestart, resumeTextDisplay:
		c.inText = true
	case eraseDisplayedMemory:
		c.screen.replace(now, memory{})
	case eraseNonDisplayedMemory:
		c.hidden = memory{}
	case endOfCaption:
		c.hidden = c.screen.replace(now, c.hidden)
		c.mode, c.inText = popOn, false
	default:
		return false
	}
	return true
}

func (c *channel) editCommand(now time.Duration, code byte) {
	switch {
	case code == backspace && c.column > 0:
		c.column--
		c.edit(now)[c.row][c.column] = cell{}
	case code == deleteToEndOfRow:
		clear(c.edit(now)[c.row][min(c.column, columnCount-1):])
	case code == flashOn:
		c.write(now, ' ')
	case code == carriageReturn && c.mode == rollUp:
		c.screen.settle()
		c.edit(now).keepRows(c.row, c.depth-1, c.row-1)
		c.column, c.style = 0, 0
	}
}

func (c *channel) startRollUp(now time.Duration, depth int) {
	if c.mode != rollUp {
		c.screen.replace(now, memory{})
		c.hidden = memory{}
		c.row, c.column, c.style = rowCount-1, 0, 0
	}
	c.mode, c.inText = rollUp, false
	c.setWindow(now, c.row, depth)
}

// setWindow moves and sizes the roll-up window, lowering it if it would not fit.
func (c *channel) setWindow(now time.Duration, base, depth int) {
	base = max(base, depth-1)
	if depth < c.depth {
		c.screen.settle()
	}
	if base != c.row || depth < c.depth {
		c.edit(now).keepRows(c.row, depth, base)
	}
	c.row, c.depth = base, depth
}

func (c *channel) preamble(now time.Duration, first, second byte) {
	row := preambleRows[first&0x07][second>>5&1] - 1
	if row < 0 {
		return
	}
	if c.mode == rollUp {
		c.setWindow(now, row, c.depth)
	} else {
		c.row = row
	}
	c.column, c.style = 0, styleOf(second&0x1f)
	if second&0x10 != 0 {
		c.column = 4 * int(second>>1&0x07)
	}
	if c.mode == paintOn && c.screen.memory[row].indent(c.column) < columnCount {
		c.screen.settle() // this text is about to be painted over
	}
}

// styleOf reads the attribute bits of a preamble address or mid-row code.
func styleOf(attribute byte) text.Style {
	var style text.Style
	if attribute&^1 == 0x0e {
		style |= text.Italic
	}
	if attribute&1 != 0 {
		style |= text.Underline
	}
	return style
}

// write puts a character at the cursor. Past the end of the row, each one
// replaces the last.
func (c *channel) write(now time.Duration, char rune) {
	if c.inText {
		return
	}
	column := min(c.column, columnCount-1)
	c.edit(now)[c.row][column] = cell{char, c.style}
	c.column = column + 1
}

// edit returns the memory that the mode writes to.
func (c *channel) edit(now time.Duration) *memory {
	if c.mode == popOn {
		return &c.hidden
	}
	return c.screen.edit(now)
}
