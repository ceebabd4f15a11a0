// Package imsc reads TTML documents, of which the IMSC1 text profile is a
// subset, as cues.
//
// Italics, bold and underline become tags, and a horizontal region becomes cue
// settings. Colours, fonts, animation and the timing of regions are ignored.
package imsc

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/text"
)

// forever is the end of whatever has no end.
const forever = time.Duration(math.MaxInt64)

// A paragraph is written out once for each change in its timed spans, so its
// cues can be quadratic in its size. These bound the work, in bytes.
const (
	baseBudget    = 1 << 20
	budgetPerByte = 16
)

var (
	errTooComplex = errors.New("timed spans expand to too much text")
	errImages     = errors.New("subtitles are images, which are not supported")
)

// Parse returns the cues of a document in order of start: one for each
// paragraph, or for each state of a paragraph whose spans are timed. A cue with
// no end has End = math.MaxInt64.
//
// If only some of the document is unreadable, Parse returns the cues of the
// rest together with the error.
func Parse(document []byte) ([]text.Cue, error) {
	cues, err := parse(document)
	if err != nil {
		err = fmt.Errorf("TTML document: %w", err)
	}
	return cues, err
}

func parse(document []byte) ([]text.Cue, error) {
	root, err := readTree(document)
	if err != nil {
		return nil, err
	}
	clock, err := newClock(root)
	if err != nil {
		return nil, err
	}
	r := reader{sheet: newStylesheet(root), budget: baseBudget + budgetPerByte*len(document)}
	for body := range root.all("body") {
		r.fail(clock.schedule(body, 0, false))
		r.block(body, scope{end: forever})
	}
	slices.SortStableFunc(r.cues, func(a, b text.Cue) int { return cmp.Compare(a.Start, b.Start) })
	return r.cues, r.err
}

// reader collects the cues of a scheduled tree.
type reader struct {
	sheet  *stylesheet
	budget int
	cues   []text.Cue
	err    error // the first
}

// scope is what an element inherits from its ancestors.
type scope struct {
	end      time.Duration
	style    style
	region   *style // nil if none
	preserve bool   // xml:space
}

// run is a stretch of text, or a line break, with one style and interval.
type run struct {
	scope
	begin time.Duration
	text  string
}

func (r *reader) fail(err error) { r.err = cmp.Or(r.err, err) }

// enter returns the scope inside an element, and whether it is ever displayed.
func (r *reader) enter(e *element, outer scope) (_ scope, displayed bool) {
	own := r.sheet.specified(e, 0)
	inner := scope{
		end:      min(outer.end, e.end),
		style:    own.over(outer.style),
		region:   cmp.Or(r.sheet.regions[e.attr(noNamespace, "region")], outer.region),
		preserve: e.preserve,
	}
	return inner, e.begin < inner.end && own[display] != "none"
}

func (r *reader) block(e *element, outer scope) {
	if e.name == "image" || e.attr(smpteNamespace, "backgroundImage") != "" {
		r.fail(errImages)
	}
	if e.name == "p" {
		r.paragraph(e, outer)
	} else if inner, displayed := r.enter(e, outer); displayed {
		for _, child := range e.children {
			r.block(child, inner)
		}
	}
}

func (r *reader) paragraph(p *element, outer scope) {
	runs := r.appendRuns(nil, p, outer)
	var region *style
	changes := make([]time.Duration, 0, 2*len(runs))
	for _, run := range runs {
		changes = append(changes, run.begin, run.end)
		region = cmp.Or(region, run.region)
	}
	slices.Sort(changes)
	changes = slices.Compact(changes)

	inner, _ := r.enter(p, outer)
	regionStyle := *cmp.Or(region, &style{})
	cue := text.Cue{
		ID:       p.id(),
		Settings: r.sheet.settings(regionStyle, inner.style.over(regionStyle)[textAlign]),
	}
	first := len(r.cues)
	for i := 1; i < len(changes); i++ {
		if r.budget < 0 {
			r.fail(errTooComplex)
			return
		}
		cue.Start, cue.End, cue.Text = changes[i-1], changes[i], r.render(runs, changes[i-1], regionStyle)
		r.budget -= len(cue.ID)
		last := len(r.cues) - 1
		if last >= first && r.cues[last].End == cue.Start && r.cues[last].Text == cue.Text {
			r.cues[last].End = cue.End
		} else if cue.Text != "" {
			r.cues = append(r.cues, cue)
		}
	}
}

func (r *reader) appendRuns(runs []run, e *element, outer scope) []run {
	inner, displayed := r.enter(e, outer)
	if !displayed {
		return runs
	}
	if e.isText() {
		return append(runs, run{scope: inner, begin: e.begin, text: e.text})
	}
	for _, child := range e.children {
		runs = r.appendRuns(runs, child, inner)
	}
	return runs
}

// render returns the cue text of the runs that are active at a time, or "" if
// there is nothing to see.
func (r *reader) render(runs []run, at time.Duration, region style) string {
	var cue text.Builder
	visible := false
	r.budget -= len(runs)
	for i := range runs {
		run := &runs[i]
		if at < run.begin || at >= run.end {
			continue
		}
		r.budget -= len(run.text)
		tags := run.style.over(region).tags()
		for _, char := range run.text {
			switch {
			case !isSpace(char):
				cue.Add(char, tags)
				visible = true
			case !run.preserve:
				cue.Space()
			case char == '\n' || char == '\r':
				cue.Break()
			default:
				cue.Add(char, tags)
			}
		}
	}
	if !visible {
		return ""
	}
	return cue.Text()
}

func isSpace(char rune) bool { return char == ' ' || char == '\t' || char == '\n' || char == '\r' }
