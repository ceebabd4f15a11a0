package cues

import (
	"html"
	"iter"
	"strings"
)

// Style is a set of type faces, with the bit values of 3GPP timed text.
type Style uint8

// The faces that every subtitle format has.
const (
	Bold Style = 1 << iota
	Italic
	Underline
)

// Spans yields the plain words of WebVTT cue text, cut wherever a tag stands.
func Spans(text string) iter.Seq2[string, Style] {
	return func(yield func(string, Style) bool) {
		var style Style
		for rest := text; rest != ""; {
			var words, tag string
			words, rest, _ = strings.Cut(rest, "<")
			if words != "" && !yield(validText(html.UnescapeString(words)), style) {
				return
			}
			tag, rest, _ = strings.Cut(rest, ">")
			name, _, _ := strings.Cut(tag, ".")
			if name, closing := strings.CutPrefix(name, "/"); closing {
				style &^= styleOf(name)
			} else {
				style |= styleOf(name)
			}
		}
	}
}

// isBlank reports whether cue text has only tags and white space.
func isBlank(text string) bool {
	for words := range Spans(text) {
		if strings.TrimSpace(words) != "" {
			return false
		}
	}
	return true
}

func styleOf(tag string) Style {
	switch tag {
	case "b":
		return Bold
	case "i":
		return Italic
	case "u":
		return Underline
	}
	return 0
}
