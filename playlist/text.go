package playlist

import (
	"bytes"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/hlsplay/hlsplay/internal/format/textenc"
)

const headerTag = "#EXTM3U"

// decode returns data as UTF-8 lines, or refuses it.
func (p *parser) decode(data []byte) []byte {
	if int64(len(data)) > p.opts.MaxSize {
		p.failTooLarge()
		return nil
	}
	text, encoding := textenc.ToUTF8(data)
	if p.textBudget = p.opts.MaxSize - int64(len(text)); p.textBudget < 0 {
		p.failTooLarge()
	}
	if encoding.BOM {
		p.report(ruleBOM, 1, "the playlist begins with a byte order mark")
	}
	if encoding.Charset != textenc.UTF8 {
		p.report(ruleEncoding, 0, "the playlist is not UTF-8; it was read as %s", encoding.Charset)
	}
	if hasBareReturn(text) {
		p.report(ruleControl, 1, "lines end with a carriage return alone")
		text = bytes.ReplaceAll(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	}
	p.checkHeader(data, text)
	if isChannelList(text) {
		p.fail(ruleChannelList, 0, "%v: it is an IPTV channel list; open the URL of one of its channels", ErrNotPlaylist)
	}
	return text
}

func (p *parser) failTooLarge() {
	p.fail(ruleTooLarge, p.line, "the playlist is larger than the limit of %d bytes", p.opts.MaxSize)
}

// hasBareReturn judges line ends by the first.
func hasBareReturn(text []byte) bool {
	first, _, _ := bytes.Cut(text, []byte("\n"))
	return bytes.ContainsRune(bytes.TrimRight(first, "\r"), '\r')
}

// checkHeader lets a text without EXTM3U pass if it is evidently a playlist.
func (p *parser) checkHeader(data, text []byte) {
	start := bytes.TrimLeftFunc(text, isBlank)
	first, _, _ := bytes.Cut(text, []byte("\n"))
	switch {
	case string(bytes.TrimSuffix(first, []byte("\r"))) == headerTag:
	case hasPrefixFold(start, headerTag):
		p.report(ruleHeader, 1, "the first line is not exactly %s", headerTag)
	case hasPrefixFold(start, "#") && containsAny(text, "#EXTINF:", "#EXT-X-STREAM-INF:", "#EXT-X-TARGETDURATION:"):
		p.report(ruleHeader, 1, "the playlist does not begin with %s", headerTag)
	default:
		p.fail(ruleNotPlaylist, 1, "%v: %s", ErrNotPlaylist, describe(data, start))
	}
}

// trimLine takes off the carriage return and any blanks at either end.
func (p *parser) trimLine(line []byte) []byte {
	if n := len(line); n > 0 && line[n-1] == '\r' {
		line = line[:n-1]
	}
	if len(line) == 0 || isVisibleASCII(line[0]) && isVisibleASCII(line[len(line)-1]) {
		return line
	}
	trimmed := bytes.TrimFunc(line, isBlank)
	// Comments and titles are free text, and may end in spaces.
	freeText := line[0] == '#' && (!bytes.HasPrefix(line, []byte("#EXT")) || bytes.HasPrefix(line, []byte("#EXTINF:")))
	if len(trimmed) < len(line) && !freeText {
		p.report(ruleWhitespace, p.line, "the line begins or ends with blanks")
	}
	return trimmed
}

func isVisibleASCII(c byte) bool { return c > ' ' && c < 0x7f }

// isBlank includes what pads, ends or joins files: NUL, Ctrl-Z and a BOM.
func isBlank(r rune) bool { return unicode.IsSpace(r) || r == 0 || r == 0x1a || r == 0xfeff }

// checkText applies the rules on characters to a line or a part of one. What
// the fast paths accept obeys them already.
func (p *parser) checkText(text []byte, allowTab bool) {
	for _, c := range text {
		if c >= ' ' && c < 0x7f {
			continue
		}
		if bytes.ContainsFunc(text, func(r rune) bool { return unicode.IsControl(r) && (r != '\t' || !allowTab) }) {
			p.report(ruleControl, p.line, "the line holds a control character")
		}
		if !norm.NFC.IsNormal(text) {
			p.report(ruleEncoding, p.line, "the line is not in normalization form C")
		}
		return
	}
}

func hasPrefix(text []byte, prefix string) bool {
	return len(text) >= len(prefix) && string(text[:len(prefix)]) == prefix
}

func hasPrefixFold(text []byte, prefix string) bool {
	return len(text) >= len(prefix) && bytes.EqualFold(text[:len(prefix)], []byte(prefix))
}

func containsAny(text []byte, words ...string) bool {
	for _, word := range words {
		if bytes.Contains(text, []byte(word)) {
			return true
		}
	}
	return false
}
