package download

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestRoundTimesAreThoseOfTheLocalClock(t *testing.T) {
	for _, test := range []struct {
		from, to string
		length   time.Duration
		want     bool
	}{
		{"01T19:10:00+05:30", "01T19:59:59+05:30", time.Hour, false},
		{"01T19:10:00+05:30", "01T20:00:00+05:30", time.Hour, true},
		{"25T02:00:00+02:00", "25T02:00:00+01:00", time.Hour, true}, // the hour that comes twice
		{"25T00:00:00+02:00", "25T23:30:00+01:00", 24 * time.Hour, false},
		{"25T00:00:00+02:00", "26T00:00:00+01:00", 24 * time.Hour, true},
		{"01T20:00:00Z", "01T19:59:59Z", time.Hour, false}, // dates that step back
	} {
		from, _ := time.Parse(time.RFC3339, "2026-10-"+test.from)
		to, _ := time.Parse(time.RFC3339, "2026-10-"+test.to)
		assert.Equal(t, test.want, passesRoundTime(from, to, test.length), test)
	}
}

func TestNamesAreToldApart(t *testing.T) {
	list := []Channel{{Name: "News"}, {Name: "news"}, {Name: "News-2"}, {Name: "News"}, {Name: "..", URL: "https://a.test/sport/index.m3u8"}, {Name: "NUL"}}
	assert.Equal(t, []string{"News", "news-3", "News-2", "News-4", "sport", "_NUL"}, distinctNames(list))
}
