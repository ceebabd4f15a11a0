package caption

import (
	"cmp"
	"time"
	"unicode"
)

// The commands of CEA-708 that change what a cue can show.
const (
	codeBackspace  = 0x08
	codeFormFeed   = 0x0c
	codeReturn     = 0x0d
	codeEraseRow   = 0x0e
	codeExtension  = 0x10
	codeWide       = 0x18 // a 16-bit character follows
	codeSetWindow  = 0x80 // and the seven after it
	codeClear      = 0x88
	codeDisplay    = 0x89
	codeHide       = 0x8a
	codeToggle     = 0x8b
	codeDelete     = 0x8c
	codeReset      = 0x8f
	codePenStyle   = 0x90
	codePenPlace   = 0x92
	codeDefine     = 0x98 // and the seven after it
	firstLatinCode = 0xa0
)

// service interprets the commands of one CEA-708 service.
type service struct {
	screen  screen[windows]
	current int    // the window that the pen is in
	pending []byte // the start of a command that goes on in the next block
}

func newService() *service { return &service{screen: newScreen((*windows).render)} }

func (s *service) read(now time.Duration, block []byte) {
	s.pending = append(s.pending, block...)
	rest := s.pending
	for len(rest) > 0 && commandSize(rest) <= len(rest) {
		size := commandSize(rest)
		s.obey(now, rest[:size])
		rest = rest[size:]
	}
	s.pending = append(s.pending[:0], rest...)
}

// commandSize returns the length of the command that begins data, or more than
// len(data) if too little of it is there to tell.
func commandSize(data []byte) int {
	switch code := data[0]; {
	case code == codeExtension:
		return 1 + extendedSize(data[1:])
	case code < 0x20:
		return [...]int{1, 1, 2, 3}[code>>3]
	case code >= codeDefine && code < firstLatinCode:
		return 7
	case code >= codeClear && code < codeDefine:
		return [...]int{2, 2, 2, 2, 2, 2, 1, 1, 3, 4, 3, 1, 1, 1, 1, 5}[code-codeClear]
	}
	return 1
}

func extendedSize(data []byte) int {
	switch {
	case len(data) == 0:
		return 1
	case data[0] < 0x20:
		return 1 + int(data[0]>>3)
	case data[0]&0xf0 == 0x80:
		return 5 + int(data[0]>>3&1)
	case data[0]&0xf0 == 0x90 && len(data) == 1:
		return 2
	case data[0]&0xf0 == 0x90:
		return 2 + int(data[1]&0x1f)
	}
	return 1
}

// extendedCharacters is the G2 set. The CC icon of G3 has no character.
var extendedCharacters = map[byte]rune{
	0x20: ' ', 0x21: '\u00a0', 0x25: '…', 0x2a: 'Š', 0x2c: 'Œ', 0x30: '█', 0x31: '‘', 0x32: '’', 0x33: '“', 0x34: '”',
	0x35: '•', 0x39: '™', 0x3a: 'š', 0x3c: 'œ', 0x3d: '℠', 0x3f: 'Ÿ', 0x76: '⅛', 0x77: '⅜', 0x78: '⅝', 0x79: '⅞',
	0x7a: '│', 0x7b: '┐', 0x7c: '└', 0x7d: '─', 0x7e: '┘', 0x7f: '┌',
}

// character returns what a command prints, or 0.
func character(command []byte) rune {
	switch code := command[0]; {
	case code == codeExtension && command[1]&0x7f >= 0x20:
		return cmp.Or(extendedCharacters[command[1]], '_')
	case code == codeWide:
		if char := rune(command[1])<<8 | rune(command[2]); unicode.IsGraphic(char) {
			return char
		}
	case code == 0x7f:
		return '♪'
	case code&0x7f >= 0x20:
		return rune(code)
	}
	return 0
}

func (s *service) obey(now time.Duration, command []byte) {
	const everyWindow = 0xff
	switch code := command[0]; {
	case code >= codeSetWindow && code < codeClear:
		s.current = int(code - codeSetWindow)
	case code >= codeClear && code <= codeDelete:
		s.screen.change(now, func(all *windows) { all.apply(code, command[1]) })
	case code == codeReset:
		s.screen.change(now, func(all *windows) { all.apply(codeDelete, everyWindow) })
	case code >= codeDefine && code < firstLatinCode:
		s.current = int(code - codeDefine)
		// Encoders repeat a definition with every row, which must not cut the cue.
		if w := s.screen.memory[s.current]; w == nil || w.definition != [6]byte(command[1:]) || w.visible != definesVisible(w.definition) {
			s.screen.change(now, func(all *windows) { all.define(s.current, [6]byte(command[1:])) })
		}
	case s.screen.memory[s.current] != nil:
		s.draw(now, s.screen.memory[s.current], command)
	}
}

// draw obeys a command to the pen.
func (s *service) draw(now time.Duration, w *window, command []byte) {
	char := character(command)
	switch code := command[0]; {
	case char != 0 || code == codeBackspace:
		if w.visible {
			s.screen.edit(now)
		}
		w.write(char)
	case code == codePenStyle:
		w.setPen(command[2])
	case code == codePenPlace:
		w.row, w.column = min(int(command[1]&0x0f), w.rows()-1), min(int(command[2]&0x3f), windowColumns)
	case code == codeReturn, code == codeEraseRow, code == codeFormFeed:
		s.screen.change(now, func(*windows) { w.feed(code) })
	}
}
