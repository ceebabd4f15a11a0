// Package imsc reads TTML documents, of which the IMSC1 text profile is a
// subset, as cues.
//
// Italics, bold and underline become tags, and a horizontal region becomes cue
// settings. Timed regions, set, display and visibility decide what is shown
// when. Colours and fonts are ignored.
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
// paragraph and region, or for each state of one that changes over time. A cue
// with no end has End = math.MaxInt64.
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
	r.regions = map[string]*layer{}
	for e := range root.all("region") { // Shaka Packager puts them in the body.
		if r.fail(clock.schedule(e, 0, false)); e.id() != "" {
			r.regions[e.id()] = r.sheet.newRegion(e)
		}
	}
	for body := range root.all("body") {
		r.fail(clock.schedule(body, 0, false))
		r.block(body, scope{end: forever})
	}
	slices.SortStableFunc(r.cues, func(a, b text.Cue) int { return cmp.Compare(a.Start, b.Start) })
	return r.cues, r.err
}

// reader collects the cues of a scheduled tree.
type reader struct {
	sheet   *stylesheet
	regions map[string]*layer
	budget  int
	cues    []text.Cue
	err     error // the first
}

// scope is what an element inherits from its ancestors.
type scope struct {
	end      time.Duration
	layer    *layer
	region   *layer // nil if none
	preserve bool   // xml:space
}

func (r *reader) fail(err error) { r.err = cmp.Or(r.err, err) }

// enter returns the scope inside an element.
func (r *reader) enter(e *element, outer scope) scope {
	return scope{
		end:      min(outer.end, e.end),
		layer:    r.sheet.newLayer(e, outer.layer),
		region:   cmp.Or(r.regions[e.attr(noNamespace, "region")], outer.region),
		preserve: e.preserve,
	}
}

func (r *reader) block(e *element, outer scope) {
	if e.name == "image" || e.attr(smpteNamespace, "backgroundImage") != "" {
		r.fail(errImages)
	}
	if e.name == "p" {
		r.paragraph(e, outer)
	} else if inner := r.enter(e, outer); e.begin < inner.end && !inner.layer.neverDisplayed() {
		for _, child := range e.children {
			r.block(child, inner)
		}
	}
}
