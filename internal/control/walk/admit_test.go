package walk

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestAdmit(t *testing.T) {
	limits, one := Limits{Concurrency: 4, MaxBuffer: 30 * s, MaxBytes: 1000}, Pending{Count: 1, Loading: 1, Duration: 2 * s}
	for name, c := range map[string]struct {
		all    InFlight
		next   Candidate
		ok     bool
		excess time.Duration
	}{
		"fills the buffer":            {next: Candidate{Backlog: 26 * s, Pending: one}, ok: true},
		"overfills it":                {next: Candidate{Backlog: 29 * s, Pending: one}, excess: 3 * s},
		"fills the bytes":             {all: InFlight{Bytes: 900}, next: Candidate{Backlog: s, NextSize: 100}, ok: true},
		"overfills them":              {all: InFlight{Bytes: 901}, next: Candidate{Backlog: s, NextSize: 100}},
		"one segment is always let":   {all: InFlight{Bytes: 9999}, ok: true},
		"but not two":                 {all: InFlight{Bytes: 9999}, next: Candidate{Pending: one}},
		"needed beyond the buffer":    {next: Candidate{Backlog: 40 * s, Needed: true}, ok: true},
		"too many requests":           {all: InFlight{Requests: 4}, next: Candidate{Needed: true}},
		"too many of its own":         {next: Candidate{Pending: Pending{Count: 2, Loading: 2}}},
		"segments without duration":   {next: Candidate{Pending: Pending{Count: 256}}},
		"undecided":                   {next: Candidate{Pending: Pending{Undecided: true}, Needed: true}},
		"expired, with a backlog":     {next: Candidate{Backlog: 5 * s, Expired: true}},
		"expired, without":            {next: Candidate{Expired: true}, ok: true},
		"past an interstitial":        {next: Candidate{Backlog: 5 * s, PastCut: true}},
		"loaded up to one":            {next: Candidate{ReachedCut: true}},
		"subtitles ignore the limits": {all: InFlight{Requests: 4, Bytes: 9999}, next: Candidate{Optional: true, Trailing: true}, ok: true},
		"subtitles that are ahead":    {next: Candidate{Optional: true}},
	} {
		c.next.Parallelism, c.next.NextDuration = 2, 2*s
		ok, excess := Admit(limits, c.all, c.next)
		assert.Equal(t, c.ok, ok, name)
		assert.Equal(t, c.excess, excess, name)
	}
}

func TestTransferStreamsIfThatCausesNoStall(t *testing.T) {
	for name, c := range map[string]struct {
		transfer Transfer
		backlog  time.Duration
		want     bool
	}{
		"a quarter faster than play": {transfer: Transfer{125, 600, s, 6 * s}, want: true},
		"a tenth faster":             {transfer: Transfer{110, 600, s, 6 * s}},
		"slower, with a backlog":     {transfer: Transfer{95, 600, s, 6 * s}, backlog: 2 * s, want: true},
		"too soon to tell":           {transfer: Transfer{500, 600, 99 * time.Millisecond, 6 * s}},
		"no byte yet":                {transfer: Transfer{0, 0, s, 6 * s}},
		"of unknown size":            {transfer: Transfer{1, 0, s, 6 * s}, want: true},
	} {
		assert.Equal(t, c.want, c.transfer.Streams(c.backlog), name)
	}
	assert.Zero(t, Transfer{Total: 600, Elapsed: 5 * s}.LeastOpening())
	assert.Equal(t, 6*s, Transfer{Elapsed: 5 * s}.LeastOpening())
}

func TestCovered(t *testing.T) {
	for backlog, want := range map[time.Duration]int{0: 1, 2300 * time.Millisecond: 1, 2500 * time.Millisecond: 2, time.Hour: 4} {
		assert.Equal(t, want, Covered(backlog, 1e6, 8e6, 4), "a segment takes a second, and the backlog is %v", backlog)
	}
}
