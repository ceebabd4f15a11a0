package imsc

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/text"
)

// run is a stretch of text, or a line break, with one style and interval.
type run struct {
	scope
	begin time.Duration
	text  string
}

// paragraph adds the cues of each region that a paragraph has text in.
func (r *reader) paragraph(p *element, outer scope) {
	inner := r.enter(p, outer)
	runs := r.appendRuns(nil, p, inner)
	var regions []*layer
	byRegion := map[*layer][]run{}
	for _, run := range runs {
		if byRegion[run.region] == nil {
			regions = append(regions, run.region)
		}
		byRegion[run.region] = append(byRegion[run.region], run)
	}
	for _, region := range regions {
		// Text outside every region is not shown. A whole paragraph that names none
		// is shown all the same, since packagers forget to.
		if region != nil || len(regions) == 1 {
			r.addCues(p.id(), inner.layer, region, byRegion[region])
		}
	}
}

func (r *reader) appendRuns(runs []run, e *element, inner scope) []run {
	if e.begin >= inner.end || inner.layer.neverDisplayed() {
		return runs
	}
	for _, child := range e.children {
		if !child.isText() {
			runs = r.appendRuns(runs, child, r.enter(child, inner))
		} else if end := min(inner.end, child.end); child.begin < end {
			runs = append(runs, run{scope: scope{end, inner.layer, inner.region, child.preserve}, begin: child.begin, text: child.text})
		}
	}
	return runs
}

// addCues adds a cue for each state of a paragraph's text in one region, which may be nil.
func (r *reader) addCues(id string, paragraph, region *layer, runs []run) {
	changes := region.appendChanges(nil, &r.budget)
	for i := 0; i < len(runs) && r.budget >= 0; i++ {
		changes = runs[i].layer.appendChanges(append(changes, runs[i].begin, runs[i].end), &r.budget)
	}
	slices.Sort(changes)
	changes = slices.Compact(changes)

	first := len(r.cues)
	for i := 1; i < len(changes); i++ {
		if r.budget < 0 {
			r.fail(errTooComplex)
			return
		}
		at := changes[i-1]
		regionStyle, displayed := region.styleAt(at, &r.budget)
		if !displayed {
			continue
		}
		own, _ := paragraph.styleAt(at, &r.budget)
		cue := text.Cue{Start: at, End: changes[i], ID: id, Text: r.render(runs, at, regionStyle)}
		if r.budget -= len(id); cue.Text == "" {
			continue
		}
		cue.Settings = r.sheet.settings(regionStyle, own.over(regionStyle)[textAlign])
		if last := len(r.cues) - 1; last >= first && r.cues[last].End == at && r.cues[last].Text == cue.Text && r.cues[last].Settings == cue.Settings {
			r.cues[last].End = cue.End
		} else {
			r.cues = append(r.cues, cue)
		}
	}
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
		own, displayed := run.layer.styleAt(at, &r.budget)
		if r.budget -= len(run.text); displayed {
			visible = run.write(&cue, own.over(region)) || visible
		}
	}
	if !visible {
		return ""
	}
	return cue.Text()
}

// write adds the run to a cue, and reports whether any of it can be seen. Hidden
// text still parts the words and lines around it.
func (run *run) write(cue *text.Builder, s style) (visible bool) {
	tags, hidden := s.tags(), s[visibility] == "hidden"
	for _, char := range run.text {
		switch {
		case run.preserve && (char == '\n' || char == '\r'):
			cue.Break()
		case hidden || isSpace(char) && !run.preserve:
			cue.Space()
		default:
			cue.Add(char, tags)
			visible = visible || !isSpace(char)
		}
	}
	return visible
}

func isSpace(char rune) bool { return char == ' ' || char == '\t' || char == '\n' || char == '\r' }
