package text

import "unicode/utf8"

// Style is a set of the type styles that cue text can express.
type Style uint8

// The styles, in the order in which their tags nest.
const (
	Italic Style = 1 << iota
	Bold
	Underline
)

const styleTags = "ibu"

// Builder writes styled characters as cue text. It writes no empty line, which
// would end a cue in a subtitle file. The zero value is ready to use.
type Builder struct {
	text []byte
	open Style
	gap  byte // the space or newline owed before the next character, or 0
}

// Add appends a character, escaped if need be.
func (b *Builder) Add(char rune, style Style) {
	if style != b.open {
		b.closeTags()
	}
	if b.gap != 0 && len(b.text) > 0 {
		b.text = append(b.text, b.gap)
	}
	b.gap = 0
	if style != b.open {
		b.openTags(style)
	}
	switch char {
	case '&':
		b.text = append(b.text, "&amp;"...)
	case '<':
		b.text = append(b.text, "&lt;"...)
	case '>':
		b.text = append(b.text, "&gt;"...)
	default:
		b.text = utf8.AppendRune(b.text, char)
	}
}

// Space separates words. It collapses with others, and at the ends of a line.
func (b *Builder) Space() {
	if b.gap == 0 {
		b.gap = ' '
	}
}

// Break separates lines. It collapses with others, and at the ends of the text.
func (b *Builder) Break() { b.gap = '\n' }

// Text closes any open tags and returns the cue text.
func (b *Builder) Text() string {
	b.closeTags()
	return string(b.text)
}

func (b *Builder) openTags(style Style) {
	for i := range len(styleTags) {
		if style&(1<<i) != 0 {
			b.text = append(b.text, '<', styleTags[i], '>')
		}
	}
	b.open = style
}

func (b *Builder) closeTags() {
	for i := len(styleTags) - 1; i >= 0; i-- {
		if b.open&(1<<i) != 0 {
			b.text = append(b.text, '<', '/', styleTags[i], '>')
		}
	}
	b.open = 0
}
