package playlist

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

// dateRangeSet consolidates the tags of each ID, to check them against each other.
type dateRangeSet struct {
	byID    map[string]*wholeRange
	inOrder []*wholeRange
	values  map[rangeAttribute]string // as written
}

type rangeAttribute struct{ id, name string }

// wholeRange is what all the tags with one ID say of its extent.
type wholeRange struct {
	class      string
	start, end time.Time
	duration   *time.Duration
	endOnNext  bool
	line       int // of the last tag
}

// readDateRange leaves out a tag that cannot be placed in time.
func (p *parser) readDateRange(t *tagLine) {
	if !t.require("ID") {
		return
	}
	r := DateRange{
		ID:              t.text("ID"),
		Class:           t.text("CLASS"),
		Start:           t.date("START-DATE"),
		End:             t.date("END-DATE"),
		Duration:        t.optionalSeconds("DURATION"),
		PlannedDuration: t.optionalSeconds("PLANNED-DURATION"),
		EndOnNext:       t.yes("END-ON-NEXT"),
		SCTE35Command:   t.hex("SCTE35-CMD"),
		SCTE35Out:       t.hex("SCTE35-OUT"),
		SCTE35In:        t.hex("SCTE35-IN"),
		Line:            p.line,
	}
	r.Attributes, r.Unquoted = t.clientAttributes()
	if t.has("START-DATE") && r.Start.IsZero() {
		return
	}
	cue := t.items("CUE", ",")
	r.Pre, r.Post, r.Once = slices.Contains(cue, "PRE"), slices.Contains(cue, "POST"), slices.Contains(cue, "ONCE")
	if r.Pre && r.Post {
		t.report(ruleDateRange, "has both PRE and POST in CUE")
	}
	if t.has("END-ON-NEXT") && !r.EndOnNext {
		t.invalid("END-ON-NEXT", "YES")
	}
	p.dateRanges.add(t, &r)
	p.media.DateRanges = append(p.media.DateRanges, r)
}

func (t *tagLine) clientAttributes() (values map[string]string, unquoted map[string]bool) {
	for _, a := range t.list {
		if !strings.HasPrefix(a.name, "X-") {
			continue
		}
		if values == nil {
			values = map[string]string{}
		}
		if values[a.name] = t.p.substitute(a.value); !a.quoted {
			if unquoted == nil {
				unquoted = map[string]bool{}
			}
			unquoted[a.name] = true
		}
	}
	return values, unquoted
}

func (s *dateRangeSet) add(t *tagLine, r *DateRange) {
	if s.byID == nil {
		s.byID, s.values = map[string]*wholeRange{}, map[rangeAttribute]string{}
	}
	whole := s.byID[r.ID]
	if whole == nil {
		whole = &wholeRange{}
		s.byID[r.ID], s.inOrder = whole, append(s.inOrder, whole)
	}
	for _, a := range t.list {
		key := rangeAttribute{r.ID, a.name}
		if earlier, repeated := s.values[key]; !repeated {
			t.p.spend(3 * attributeCost)
			s.values[key] = a.value
		} else if earlier != a.value {
			t.report(ruleDateRangeConflict, "changes the %s of the range of line %d", shorten(a.name), whole.line)
		}
	}
	*whole = wholeRange{
		class:     cmp.Or(whole.class, r.Class),
		start:     cmp.Or(whole.start, r.Start),
		end:       cmp.Or(whole.end, r.End),
		duration:  cmp.Or(whole.duration, r.Duration),
		endOnNext: whole.endOnNext || r.EndOnNext,
		line:      r.Line,
	}
}

func (p *parser) checkDateRanges() {
	// A delta update may have left out the first tag of a range.
	complete := p.media.Skip == nil || !p.media.Skip.DateRanges
	chained := map[string]bool{} // the classes that use END-ON-NEXT
	for _, r := range p.dateRanges.inOrder {
		switch {
		case complete && r.start.IsZero():
			p.problems.add(ruleMissingAttribute, rules[ruleDateRange].Section, r.line, "EXT-X-DATERANGE lacks START-DATE")
		case complete && r.endOnNext && r.class == "":
			p.report(ruleDateRange, r.line, "the date range has END-ON-NEXT but no CLASS")
		case r.endOnNext && (r.duration != nil || !r.end.IsZero()):
			p.report(ruleDateRange, r.line, "the date range has END-ON-NEXT as well as DURATION or END-DATE")
		case r.start.IsZero() || r.end.IsZero():
		case r.end.Before(r.start):
			p.report(ruleDateRange, r.line, "the date range ends before it starts")
		case r.duration != nil && r.start.Add(*r.duration).Sub(r.end).Abs() > tolerance:
			p.report(ruleDateRange, r.line, "the date range's END-DATE is not its START-DATE plus its DURATION")
		}
		if r.endOnNext && r.class != "" {
			chained[r.class] = true
		}
	}
	p.checkOverlaps(slices.DeleteFunc(p.dateRanges.inOrder, func(r *wholeRange) bool { return !chained[r.class] || r.start.IsZero() }))
}

func (p *parser) checkOverlaps(ranges []*wholeRange) {
	slices.SortStableFunc(ranges, func(a, b *wholeRange) int {
		return cmp.Or(strings.Compare(a.class, b.class), a.start.Compare(b.start))
	})
	for i := 1; i < len(ranges); i++ {
		earlier, later := ranges[i-1], ranges[i]
		end := earlier.end
		if earlier.duration != nil {
			end = earlier.start.Add(*earlier.duration)
		}
		if earlier.class == later.class && end.After(later.start.Add(tolerance)) {
			p.report(ruleDateRangeOverlap, later.line, "the date range overlaps that of line %d, in a class that uses END-ON-NEXT", earlier.line)
		}
	}
}
