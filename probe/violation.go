package probe

import (
	"fmt"
	"time"
)

// place is where in a playlist, or in its media, a fault lies.
type place struct {
	line     int
	segment  string // a redacted URL
	position time.Duration
	timed    bool // position is known
}

func atLine(line int) place { return place{line: line} }

func atTime(position time.Duration) place { return place{position: position, timed: true} }

func atSegment(url string, position time.Duration) place {
	return place{segment: url, position: position, timed: true}
}

// detail is what a finding says of one occurrence.
type detail struct {
	message, measured, expected string
	section                     string // if narrower than the rule's
	// occurrences is how many a state consists of, if more than one.
	occurrences int64
}

func says(format string, args ...any) detail { return detail{message: fmt.Sprintf(format, args...)} }

// compares is says for a message whose first two values are the measured and
// the expected one.
func compares(format string, args ...any) detail {
	d := says(format, args...)
	d.measured, d.expected = fmt.Sprint(args[0]), fmt.Sprint(args[1])
	return d
}

// violation is one occurrence of a broken rule, as a check returns it.
type violation struct {
	rule *rule
	at   place
	detail
	// playlist is an ID. A check of a single playlist leaves it empty.
	playlist string
	// ended marks the opposite news: a state that broke the rule is over.
	ended bool
}

// violations are what a check has found, in order.
type violations []violation

func broken(r *rule, at place, d detail) violations { return violations{{rule: r, at: at, detail: d}} }

func (v *violations) add(r *rule, at place, d detail) { v.addIn("", r, at, d) }

func (v *violations) addIn(playlist string, r *rule, at place, d detail) {
	*v = append(*v, violation{rule: r, at: at, detail: d, playlist: playlist})
}

// end notes that a state that may have broken a rule is over.
func (v *violations) end(r *rule) { *v = append(*v, violation{rule: r, ended: true}) }

func (v *violations) include(more violations) { *v = append(*v, more...) }
