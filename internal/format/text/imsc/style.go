package imsc

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/hlsplay/hlsplay/internal/format/text"
	"github.com/hlsplay/hlsplay/internal/lazy"
)

// The style properties that a cue can express.
const (
	fontStyle = iota
	fontWeight
	textDecoration
	textAlign
	display
	displayAlign
	origin
	extent
	writingMode
	visibility
	propertyCount
)

var propertyNames = [propertyCount]string{
	"fontStyle", "fontWeight", "textDecoration", "textAlign", "display", "displayAlign", "origin", "extent", "writingMode",
	"visibility",
}

// maxValueSize is more than any valid value needs. A value is read again for
// each element that inherits it.
const maxValueSize = 128

// style holds a value for each property, or "" where none is specified.
type style [propertyCount]string

// over returns s with what it leaves unspecified taken from base.
func (s style) over(base style) style {
	for i := range s {
		s[i] = cmp.Or(s[i], base[i])
	}
	return s
}

func (s style) tags() text.Style {
	var tags text.Style
	if s[fontStyle] == "italic" || s[fontStyle] == "oblique" {
		tags |= text.Italic
	}
	if s[fontWeight] == "bold" {
		tags |= text.Bold
	}
	if strings.Contains(s[textDecoration], "underline") { // "noUnderline" has a capital
		tags |= text.Underline
	}
	return tags
}

// stylesheet holds the styles of a document.
type stylesheet struct {
	unresolved map[string]*element
	resolved   map[string]style
	// screen is the width and height of the root container in each unit.
	screen map[string][2]float64
}

func newStylesheet(root *element) *stylesheet {
	s := &stylesheet{
		unresolved: map[string]*element{},
		resolved:   map[string]style{},
		screen:     map[string][2]float64{"%": {100, 100}, "rw": {100, 0}, "rh": {0, 100}, "c": {32, 15}},
	}
	if size, units, ok := lengths(root.attr(styleNamespace, "extent")); ok && units == [2]string{"px", "px"} {
		s.screen["px"] = size
	}
	if size, _, ok := lengths(root.attr(parameterNamespace, "cellResolution")); ok {
		s.screen["c"] = size
	}
	for e := range root.all("style") {
		s.unresolved[e.id()] = e
	}
	return s
}

// specified returns an element's own style: its attributes, over its nested
// styles, over those that it refers to.
func (s *stylesheet) specified(e *element, depth int) style {
	var result, inline style
	for id := range strings.FieldsSeq(e.attr(noNamespace, "style")) {
		result = s.named(id, depth+1).over(result)
	}
	for _, child := range e.children {
		if child.name == "style" {
			result = s.specified(child, depth+1).over(result)
		}
	}
	for i, name := range propertyNames {
		if value := e.attr(styleNamespace, name); len(value) <= maxValueSize {
			inline[i] = value
		}
	}
	return inline.over(result)
}

func (s *stylesheet) named(id string, depth int) style {
	if e, ok := s.unresolved[id]; ok && depth <= maxDepth {
		delete(s.unresolved, id) // first, so that a cycle of references ends
		s.resolved[id] = s.specified(e, depth)
	}
	return s.resolved[id]
}

// settings returns the cue settings for text with an alignment in a region.
func (s *stylesheet) settings(region style, align string) string {
	var settings []string
	corner, hasOrigin := s.percentages(region[origin])
	size, hasExtent := s.percentages(region[extent])
	if hasOrigin && !strings.HasPrefix(region[writingMode], "tb") {
		line := text.Percent(corner[1])
		if hasExtent && region[displayAlign] == "center" {
			line = text.Percent(corner[1]+size[1]/2) + ",center"
		} else if hasExtent && region[displayAlign] == "after" {
			line = text.Percent(corner[1]+size[1]) + ",end"
		}
		settings = append(settings, "line:"+line, "position:"+text.Percent(corner[0])+",line-left")
		if hasExtent {
			settings = append(settings, "size:"+text.Percent(size[0]))
		}
		align = cmp.Or(align, "start") // WebVTT's default is center
	}
	switch align {
	case "start", "center", "end", "left", "right":
		settings = append(settings, "align:"+align)
	}
	return strings.Join(settings, " ")
}

// percentages converts a horizontal and a vertical length.
func (s *stylesheet) percentages(value string) (pair [2]float64, ok bool) {
	pair, units, ok := lengths(value)
	for axis, unit := range units {
		whole := s.screen[unit][axis]
		if !ok || whole <= 0 {
			return pair, false
		}
		pair[axis] *= 100 / whole
	}
	return pair, true
}

var lengthPair = lazy.Regexp(`^([+-]?[\d.]{1,24})([a-z%]*)\s+([+-]?[\d.]{1,24})([a-z%]*)$`)

func lengths(value string) (pair [2]float64, units [2]string, ok bool) {
	m := lengthPair().FindStringSubmatch(value)
	if m == nil {
		return pair, units, false
	}
	x, xErr := strconv.ParseFloat(m[1], 64)
	y, yErr := strconv.ParseFloat(m[3], 64)
	return [2]float64{x, y}, [2]string{m[2], m[4]}, xErr == nil && yErr == nil
}
