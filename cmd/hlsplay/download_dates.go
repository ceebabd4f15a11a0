package main

import (
	"errors"
	"strings"
	"time"
)

// parseDate reads a date as in RFC 3339. It may have a space for the T, and lack
// its seconds, its time or its zone, which is then the local one.
func parseDate(text string) (time.Time, error) {
	text = strings.Replace(strings.ToUpper(strings.TrimSpace(text)), " ", "T", 1)
	for _, clock := range []string{"T15:04:05", "T15:04", ""} {
		for _, zone := range []string{"Z07:00", "Z0700", " Z07:00", " Z0700", ""} {
			if date, err := time.ParseInLocation(time.DateOnly+clock+zone, text, time.Local); err == nil {
				return date, nil
			}
		}
	}
	return time.Time{}, errors.New("expected a date such as 2026-03-01T20:00:00Z, or '2026-03-01 20:00' in the local zone")
}

// dateValue is a flag that takes a date.
type dateValue time.Time

func (d *dateValue) Type() string   { return "DATE" }
func (d *dateValue) String() string { return "" }

func (d *dateValue) Set(text string) error {
	date, err := parseDate(text)
	*d = dateValue(date)
	return err
}

// startValue is download's --start, which takes more forms than that of play.
type startValue downloadFlags

func (s *startValue) Type() string   { return "TIME" }
func (s *startValue) String() string { return "" }

func (s *startValue) Set(text string) (err error) {
	s.stream.start, s.options.Rewind, s.options.StartDate = 0, 0, time.Time{}
	if back, negative := strings.CutPrefix(strings.TrimSpace(text), "-"); negative {
		s.options.Rewind, err = parseDuration(back)
		s.options.Rewind = max(s.options.Rewind, 1) // -0 is the edge.
	} else if strings.Contains(text, "-") {
		s.options.StartDate, err = parseDate(text)
		return err
	} else {
		s.stream.start, err = parseDuration(text)
	}
	if err != nil {
		return errors.New("expected a time such as 90, 1m30s or 1:30, a negative one, or a date such as 2026-03-01T20:00:00Z")
	}
	return nil
}
