package webvtt

import (
	"fmt"
	"strings"

	"github.com/hlsplay/hlsplay/internal/format/text"
	"github.com/hlsplay/hlsplay/internal/format/textenc"
	"github.com/hlsplay/hlsplay/media"
)

// file is what one segment or initialization section holds.
type file struct {
	cues       []cue
	timeMap    timeMap // the last in force
	unmapped   bool    // some cue had no X-TIMESTAMP-MAP
	faults     int
	firstFault string
}

type cue struct {
	start, end int64 // ticks of the MPEG-TS clock
	text       string
	extras     media.Cue
}

type parser struct {
	file
	rest       string // the unread lines
	lineNumber int    // of the line last read
	fallback   timeMap
	recognized bool // something was WebVTT
	// remapped is set if the time map has changed since the last cue, as it does
	// where segments have been joined into one.
	remapped bool
}

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n", "\x00", "")

// parse reads a file. The time map is current until a header comes, and
// fallback after a header that has none.
func parse(data []byte, current, fallback timeMap) (file, error) {
	content, encoding := textenc.Decode(data)
	content = lineEnds.Replace(content)
	p := parser{file: file{timeMap: current}, rest: content, fallback: fallback}
	for p.rest != "" {
		p.block()
	}
	if !p.recognized && p.faults > 0 {
		return file{}, fmt.Errorf("%w: it begins with %.24q", ErrNotWebVTT, strings.TrimSpace(content))
	}
	if encoding.Charset == textenc.Windows1252 {
		p.fault("is not UTF-8, and was read as Windows-1252")
	}
	return p.file, nil
}

func (p *parser) block() {
	line := strings.TrimLeft(p.next(), "\ufeff \t")
	switch {
	case isBlank(line):
	case strings.HasPrefix(line, "WEBVTT"):
		p.header()
	case strings.HasPrefix(line, timeMapName): // parted from its header
		p.setTimeMap(line)
	case strings.Contains(line, arrow):
		p.cue("", line)
	case strings.Contains(p.peek(), arrow):
		p.cue(strings.TrimSpace(line), p.next())
	case hasKeyword(line, "NOTE"), hasKeyword(line, "STYLE"), hasKeyword(line, "REGION"):
		p.recognized = true
		p.payload()
	default:
		p.lineFault("skipped text outside any cue", line)
		p.payload()
	}
}

func (p *parser) header() {
	p.timeMap, p.remapped, p.recognized = p.fallback, true, true
	for p.inBlock() {
		if line := strings.TrimSpace(p.next()); strings.HasPrefix(line, timeMapName) {
			p.setTimeMap(line)
		}
	}
}

func (p *parser) setTimeMap(line string) {
	if m, ok := parseTimeMap(line); ok {
		p.timeMap, p.remapped = m, true
	} else {
		p.lineFault("ignored an unreadable time map", line)
	}
}

func (p *parser) cue(id, timing string) {
	start, end, settings, ok := parseTiming(timing)
	p.recognized = p.recognized || ok
	if !ok {
		p.lineFault("skipped a cue with unreadable times", timing)
	} else if ok = start < end; !ok {
		p.lineFault("skipped a cue that does not end after it starts", timing)
	}
	payload := text.Clean(p.payload())
	if !ok || payload == "" {
		return
	}
	if p.remapped && len(p.cues) > 0 {
		p.timeMap.offset += wrapsBetween(start+p.timeMap.offset, p.cues[len(p.cues)-1].start)
	}
	p.remapped = false
	p.unmapped = p.unmapped || !p.timeMap.given
	p.cues = append(p.cues, cue{
		start: start + p.timeMap.offset, end: end + p.timeMap.offset,
		text: payload, extras: media.Cue{ID: strings.Clone(id), Settings: strings.Clone(settings)},
	})
}

// payload reads the remaining lines of a block.
func (p *parser) payload() string {
	from := p.rest
	for p.inBlock() {
		p.next()
	}
	return from[:len(from)-len(p.rest)]
}

// inBlock reports whether the next line belongs to the current block. A timing
// line starts another even with no empty line before it. A line of spaces does
// not end a block, and neither does an arrow that follows no timestamp.
func (p *parser) inBlock() bool {
	line := p.peek()
	if before, _, found := strings.Cut(line, arrow); found {
		_, isTiming := parseTimestamp(before)
		return !isTiming
	}
	if line != "" && isBlank(line) { // unless it plainly stands for an empty line
		_, following, _ := strings.Cut(p.rest[min(len(line)+1, len(p.rest)):], "\n")
		second, _, _ := strings.Cut(following, "\n")
		return !strings.Contains(second, arrow)
	}
	return line != "" && strings.TrimPrefix(line, "\ufeff") != "WEBVTT"
}

func (p *parser) peek() string {
	line, _, _ := strings.Cut(p.rest, "\n")
	return line
}

func (p *parser) next() (line string) {
	line, p.rest, _ = strings.Cut(p.rest, "\n")
	p.lineNumber++
	return line
}

func (p *parser) lineFault(what, line string) {
	p.fault("line %d: %s: %.60q", p.lineNumber, what, line)
}

func (p *parser) fault(format string, args ...any) {
	if p.faults++; p.faults == 1 {
		p.firstFault = fmt.Sprintf(format, args...)
	}
}

func isBlank(line string) bool { return strings.TrimSpace(line) == "" }

func hasKeyword(line, keyword string) bool {
	rest, ok := strings.CutPrefix(line, keyword)
	return ok && (rest == "" || rest[0] == ' ' || rest[0] == '\t')
}
