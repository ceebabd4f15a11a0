package imsc

import (
	"cmp"
	"fmt"
	"math/big"
	"strconv"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/internal/lazy"
)

// Digits are bounded so that arithmetic on them is cheap.
var (
	clockTime  = lazy.Regexp(`^(\d{1,10}):(\d\d?):(\d\d?)(?:(\.\d{1,30})|:(\d{1,10})(?:\.(\d{1,10}))?)?$`)
	offsetTime = lazy.Regexp(`^(\d{1,30}(?:\.\d{1,30})?)(h|m|s|ms|f|t|)$`)
)

// clock holds a document's timing parameters. Lengths are in seconds, and are
// exact: tick counts since 1970 are too long for a float.
type clock struct {
	units     map[string]*big.Rat // by the metric of an offset time
	subframe  *big.Rat
	frameRate int64 // nominal, before the multiplier
	smpte     bool  // a clock time is a frame's label
	dropMode  string
}

func newClock(root *element) (*clock, error) {
	var err error
	parameter := func(name string) string { return root.attr(parameterNamespace, name) }
	positive := func(name, value string, fallback int64) int64 {
		if value == "" {
			return fallback
		}
		n, parseErr := strconv.ParseInt(value, 10, 32)
		if parseErr != nil || n <= 0 {
			err = fmt.Errorf("%s %.40q is not a positive integer", name, value)
			return fallback
		}
		return n
	}
	multiplier := append(strings.Fields(parameter("frameRateMultiplier")), "", "")
	frameRate := positive("frameRate", parameter("frameRate"), 30)
	frame := big.NewRat(positive("frameRateMultiplier", multiplier[1], 1),
		frameRate*positive("frameRateMultiplier", multiplier[0], 1))
	subframe := product(frame, big.NewRat(1, positive("subFrameRate", parameter("subFrameRate"), 1)))
	tick := big.NewRat(1, positive("tickRate", parameter("tickRate"), 1))
	if parameter("tickRate") == "" && parameter("frameRate") != "" {
		tick = subframe
	}
	second := big.NewRat(1, 1)
	return &clock{
		units: map[string]*big.Rat{
			"h": big.NewRat(3600, 1), "m": big.NewRat(60, 1), "s": second, "": second,
			"ms": big.NewRat(1, 1000), "f": frame, "t": tick,
		},
		subframe:  subframe,
		frameRate: frameRate,
		smpte:     parameter("timeBase") == "smpte",
		dropMode:  parameter("dropMode"),
	}, err
}

// schedule sets the interval of an element and its descendants. Its times count
// from base. An element with unreadable times is left with an empty interval.
func (c *clock) schedule(e *element, base time.Duration, inSequence bool) error {
	e.begin, e.end = base, base
	begin, beginErr := c.attribute(e, "begin", 0)
	end, endErr := c.attribute(e, "end", forever)
	length, lengthErr := c.attribute(e, "dur", forever)
	err := cmp.Or(beginErr, endErr, lengthErr)
	if err != nil {
		return err
	}
	e.begin = add(base, begin)
	e.end = e.begin
	if e.isText() && !inSequence || e.name == "set" || e.name == "region" {
		e.end = forever
	}
	sequence := e.attr(noNamespace, "timeContainer") == "seq"
	for _, child := range e.children {
		if child.name == "region" { // It counts from the start of the document.
			continue
		}
		if child.name == "set" { // It neither waits for its siblings, nor makes its parent last.
			err = cmp.Or(err, c.schedule(child, e.begin, false))
			continue
		}
		childBase := e.begin
		if sequence {
			childBase = e.end
		}
		err = cmp.Or(err, c.schedule(child, childBase, sequence))
		e.end = max(e.end, child.end)
	}
	if end != forever || length != forever {
		e.end = max(e.begin, min(add(base, end), add(e.begin, length)))
	}
	return err
}

func (c *clock) attribute(e *element, name string, absent time.Duration) (time.Duration, error) {
	expression := e.attr(noNamespace, name)
	if expression == "" {
		return absent, nil
	}
	seconds := c.seconds(expression)
	if seconds == nil {
		return 0, fmt.Errorf("%s of <%s> is not a time: %.40q", name, e.name, expression)
	}
	nanoseconds, err := strconv.ParseInt(product(seconds, big.NewRat(int64(time.Second), 1)).FloatString(0), 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%s of <%s> is out of range: %.40q", name, e.name, expression)
	}
	return time.Duration(nanoseconds), nil
}

// seconds evaluates a time expression. It returns nil if it is none.
func (c *clock) seconds(expression string) *big.Rat {
	if m := offsetTime().FindStringSubmatch(expression); m != nil {
		return product(decimal(m[1]), c.units[m[2]])
	}
	m := clockTime().FindStringSubmatch(expression)
	if m == nil {
		return nil
	}
	minutes := integer(m[1])*60 + integer(m[2])
	total := big.NewRat(minutes*60+integer(m[3]), 1)
	total.Add(total, decimal(m[4]))
	frames := big.NewRat(integer(m[5]), 1)
	if c.smpte {
		frames.Add(frames, product(total, big.NewRat(c.frameRate, 1)))
		frames.Sub(frames, big.NewRat(c.droppedLabels(minutes), 1))
		total.SetInt64(0)
	}
	total.Add(total, product(frames, c.units["f"]))
	return total.Add(total, product(decimal(m[6]), c.subframe))
}

// droppedLabels counts the frame labels that a drop-frame time code has skipped.
func (c *clock) droppedLabels(minutes int64) int64 {
	switch c.dropMode {
	case "dropNTSC":
		return 2 * (minutes - minutes/10)
	case "dropPAL":
		return 4 * (minutes/2 - minutes/20)
	}
	return 0
}

// decimal and integer read digits that a pattern has checked; none mean zero.
func decimal(digits string) *big.Rat {
	value, _ := new(big.Rat).SetString("0" + digits)
	return value
}

func integer(digits string) int64 {
	value, _ := strconv.ParseInt(digits, 10, 64)
	return value
}

func product(a, b *big.Rat) *big.Rat { return new(big.Rat).Mul(a, b) }

// add sums two times that are not negative, and saturates at forever.
func add(a, b time.Duration) time.Duration { return a + min(b, forever-a) }
