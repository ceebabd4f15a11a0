package playlist

import (
	"bytes"
	"math"
)

const (
	defaultMaxSize = 64 << 20
	maxVersion     = 13

	// A few bytes of text can stand for a whole Segment with a long URL, so the
	// result has a budget of its own: resultFactor times the size limit.
	resultFactor    = 4
	minResultBudget = 16 << 20
	entryCost       = 256 // about the bytes of a Segment, the largest entry
	attributeCost   = 32  // of an attribute or an item of a list
)

// Options tell [Parse] where a playlist came from and how to judge it. The zero
// value works.
type Options struct {
	// URL is where the playlist was found, after redirects. Relative URIs are
	// resolved against it, and QUERYPARAM variables are read from its query.
	URL string
	// Imports are the Variables of the multivariant playlist that named this one.
	Imports map[string]string
	// Strict turns the first problem that is not advisory into an error.
	Strict bool
	// MaxSize limits the text, in bytes after variables are substituted. The
	// result may take about four times as much. Zero means 64 MiB.
	MaxSize int64
}

// Parse reads a playlist. The result keeps no reference to data, and any error
// is an [*Error].
//
// A playlist with any media playlist tag is a [*Media], even without segments.
// One with no tag of either kind is an empty [*Multivariant].
func Parse(data []byte, opts Options) (Playlist, error) {
	p := newParser(opts)
	text := p.decode(data)
	p.readLines(text)
	if p.err != nil {
		return nil, p.err
	}
	result := p.finish()
	if p.err != nil {
		return nil, p.err
	}
	p.header.Problems = p.problems.sorted()
	if opts.Strict {
		for _, problem := range p.header.Problems {
			if !problem.Advisory {
				return nil, &Error{problem.Line, problem.Rule, problem.Section, problem.Message}
			}
		}
	}
	*result.Head() = p.header
	return result, nil
}

// kind is the kind of playlist that a tag belongs in.
type kind int

const (
	eitherKind kind = iota
	mediaKind
	multivariantKind
)

// parser holds the state of one call of Parse. It reads lines as bytes and
// copies out what it keeps, so that a segment never pins a playlist's text.
type parser struct {
	opts      Options
	resolver  *resolver
	line      int
	lineCount int
	err       *Error // the first refusal; parsing stops at the end of its line
	problems  problemList

	textBudget, resultBudget int64 // bytes left

	header     Header
	kind       kind
	kindLine   int            // of the tag that settled kind
	tagLines   map[string]int // where each tag outside the fast path first appears
	features   [maxVersion + 1]feature
	obsolete   [maxVersion + 1]feature
	query      map[string]string // of opts.URL, once a variable needs it
	importLine int               // of the first IMPORT
	unknown    []Tag             // since the last segment
	tag        tagLine           // reused for each tag

	mediaState
	multivariantState
}

func newParser(opts Options) *parser {
	if opts.MaxSize <= 0 {
		opts.MaxSize = defaultMaxSize
	}
	return &parser{
		opts:              opts,
		resolver:          newResolver(opts.URL),
		resultBudget:      max(min(opts.MaxSize, math.MaxInt64/resultFactor)*resultFactor, minResultBudget),
		header:            Header{URL: opts.URL, Version: 1},
		tagLines:          map[string]int{},
		mediaState:        mediaState{media: &Media{}},
		multivariantState: multivariantState{multivariant: &Multivariant{}},
	}
}

func (p *parser) readLines(text []byte) {
	p.lineCount = bytes.Count(text, []byte("\n"))
	for len(text) > 0 && p.err == nil {
		line := text
		end := bytes.IndexByte(text, '\n')
		if end >= 0 {
			line, text = text[:end], text[end+1:]
		} else {
			text = nil
		}
		p.line++
		switch line = p.trimLine(line); {
		case len(line) == 0:
		case end < 0 && p.isCutOff(line):
			p.report(ruleMissingURI, p.line, "the playlist ends in the middle of this line, which is ignored")
			p.next.infoLine = 0 // the fault has been told
		default:
			p.readLine(line)
		}
	}
}

// readLine spares the tags that come with every segment the look-up in tags.
func (p *parser) readLine(line []byte) {
	const info, date, byteRange = "#EXTINF:", "#EXT-X-PROGRAM-DATE-TIME:", "#EXT-X-BYTERANGE:"
	switch {
	case line[0] != '#':
		p.readURI(line)
	case p.kind != mediaKind:
		p.readTag(line)
	case hasPrefix(line, info):
		p.readInfo(line[len(info):])
	case hasPrefix(line, date):
		p.readDate(line[len(date):])
	case hasPrefix(line, byteRange):
		p.readByteRange(line[len(byteRange):])
	default:
		p.readTag(line)
	}
}

func (p *parser) readURI(line []byte) {
	switch p.kind {
	case mediaKind:
		p.readSegmentURI(line)
	case multivariantKind:
		p.readVariantURI(line)
	default:
		// Taking such a line for a segment would misnumber the real ones.
		p.report(ruleStrayURI, p.line, "the line comes before any tag that could give it a meaning, and is ignored")
	}
}

func (p *parser) finish() Playlist {
	var result Playlist
	switch {
	case p.kind == mediaKind:
		result = p.finishMedia()
	case p.kind == eitherKind && p.problems.counts[ruleStrayURI] > 0:
		p.fail(ruleChannelList, 0, "%v: it is a plain M3U list of files or channels", ErrNotPlaylist)
	default:
		result = p.finishMultivariant()
	}
	p.header.Tags = append(p.header.Tags, p.unknown...)
	p.checkVersion()
	return result
}

// resolve returns the absolute form of a URI on the current line.
func (p *parser) resolve(uri string) string {
	resolved, mended, err := p.resolver.resolve(uri)
	switch {
	case err != nil:
		p.report(ruleInvalidURI, p.line, "%v", err)
		return uri
	case mended:
		p.report(ruleUnescapedURI, p.line, "the URI holds a raw space, # or other character that needs escaping")
	}
	p.spend(len(resolved))
	return resolved
}

// spend counts bytes that the result will hold.
func (p *parser) spend(size int) {
	if p.resultBudget -= int64(size); p.resultBudget < 0 {
		p.fail(ruleTooLarge, p.line, "the playlist has too many entries for the size limit of %d bytes", p.opts.MaxSize)
	}
}
