package imsc

import "time"

// layer is the style of an element or region, as set elements change it over time.
type layer struct {
	parent *layer // nil for the body and for a region
	own    style
	sets   []timedStyle
	// animated is set if this layer or one above has sets. If not, computed is
	// its style at all times.
	animated bool
	computed style
	hidden   bool // it or a layer above has display none, and no set to change that
}

// timedStyle overrides a style for a time.
type timedStyle struct {
	style
	begin, end time.Duration
}

// newLayer reads a scheduled element.
func (s *stylesheet) newLayer(e *element, parent *layer) *layer {
	l := &layer{parent: parent, own: s.specified(e, 0)}
	for _, child := range e.children {
		if child.name == "set" {
			l.sets = append(l.sets, timedStyle{s.specified(child, 0), child.begin, child.end})
		}
	}
	l.animated, l.computed, l.hidden = len(l.sets) > 0, l.own, l.own[display] == "none" && len(l.sets) == 0
	if parent != nil {
		l.animated, l.computed, l.hidden = l.animated || parent.animated, l.own.over(parent.computed), l.hidden || parent.hidden
	}
	return l
}

// newRegion is newLayer for a region, which shows nothing outside its own interval.
func (s *stylesheet) newRegion(e *element) *layer {
	l := s.newLayer(e, nil)
	if e.begin > 0 || e.end != forever {
		none := style{display: "none"}
		l.animated, l.sets = true, append(l.sets, timedStyle{none, 0, e.begin}, timedStyle{none, e.end, forever})
	}
	return l
}

func (l *layer) neverDisplayed() bool { return l != nil && l.hidden }

// styleAt returns the style with all that it inherits, and whether anything is
// displayed. It takes its work off budget. l may be nil.
func (l *layer) styleAt(at time.Duration, budget *int) (_ style, displayed bool) {
	switch {
	case l == nil:
		return style{}, true
	case !l.animated || *budget < 0:
		return l.computed, !l.hidden
	}
	own := l.own
	for i := range l.sets {
		if set := &l.sets[i]; set.begin <= at && at < set.end {
			own = set.over(own)
		}
	}
	*budget -= 1 + len(l.sets)
	inherited, displayed := l.parent.styleAt(at, budget)
	return own.over(inherited), displayed && own[display] != "none"
}

// appendChanges appends the times at which the style may change. l may be nil.
func (l *layer) appendChanges(times []time.Duration, budget *int) []time.Duration {
	for ; l != nil && l.animated; l = l.parent {
		for i := range l.sets {
			times = append(times, l.sets[i].begin, l.sets[i].end)
		}
		*budget -= 1 + 2*len(l.sets)
	}
	return times
}
