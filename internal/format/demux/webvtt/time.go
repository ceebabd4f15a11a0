package webvtt

import (
	"strconv"
	"strings"

	"github.com/hlsplay/hlsplay/internal/lazy"
	"github.com/hlsplay/hlsplay/media"
)

const (
	timeMapName = "X-TIMESTAMP-MAP"
	arrow       = "-->"
	wrapTicks   = 1 << 33
	// maxTicks is 90 years, which admits times since 1970 and keeps the sum of
	// three within a time.Duration.
	maxTicks = 90 * 365 * 24 * 3600 * timescale
)

// Beyond the standard, a timestamp may have short fields, SubRip's comma, or a
// fraction of any length or none.
var timestamp = lazy.Regexp(`^(?:(\d{1,9}):)?(\d{1,9}):([0-5]?\d)(?:[.,](\d{1,9})\d*)?$`)

// parseTimestamp returns ticks.
func parseTimestamp(s string) (_ int64, ok bool) {
	m := timestamp().FindStringSubmatch(strings.TrimSpace(s))
	if m == nil {
		return 0, false
	}
	number := func(digits string) int64 {
		n, _ := strconv.ParseInt("0"+digits, 10, 64) // the pattern has checked them
		return n
	}
	seconds := number(m[1])*3600 + number(m[2])*60 + number(m[3])
	ticks := seconds*timescale + media.Rescale(number((m[4] + "000000000")[:9]), 1e9, timescale)
	return ticks, ticks <= maxTicks
}

// parseTiming reads the line of a cue that holds an arrow.
func parseTiming(line string) (start, end int64, settings string, ok bool) {
	before, after, _ := strings.Cut(line, arrow)
	fields := strings.Fields(after)
	if len(fields) == 0 || strings.Contains(after, arrow) {
		return 0, 0, "", false
	}
	start, startOK := parseTimestamp(before)
	end, endOK := parseTimestamp(fields[0])
	return start, end, strings.Join(fields[1:], " "), startOK && endOK
}

// timeMap takes cue times to the MPEG-TS clock. The zero value maps 0 to 0.
type timeMap struct {
	offset int64 // ticks
	given  bool
}

// parseTimeMap reads an X-TIMESTAMP-MAP line. One attribute may be left out.
func parseTimeMap(line string) (_ timeMap, ok bool) {
	var local, mpegts int64
	found := false
	for attribute := range strings.SplitSeq(strings.TrimLeft(strings.TrimPrefix(line, timeMapName), "=: \t"), ",") {
		name, value, _ := strings.Cut(attribute, ":")
		switch strings.ToUpper(strings.TrimSpace(name)) {
		case "LOCAL":
			local, ok = parseTimestamp(value)
		case "MPEGTS":
			var err error
			mpegts, err = strconv.ParseInt(strings.TrimSpace(value), 10, 64)
			ok = err == nil
		default:
			continue
		}
		if found = true; !ok {
			return timeMap{}, false
		}
	}
	if mpegts > maxTicks || mpegts < -maxTicks {
		mpegts %= wrapTicks // such as a negative value printed as unsigned
	}
	return timeMap{offset: mpegts - local, given: found}, found
}

// wrapsBetween returns the multiple of the clock's period that takes ticks
// nearest to reference.
func wrapsBetween(ticks, reference int64) int64 {
	return (reference - ticks + wrapTicks/2) &^ (wrapTicks - 1)
}
