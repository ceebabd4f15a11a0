package recovery

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
)

const s = time.Second

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func status(code int) error { return &fetch.Error{Status: code} }

// attempt is a failure of the playlist in use, some time after the first.
type attempt struct {
	err   error
	after time.Duration
}

func times(n int, err error) []attempt { return slices.Repeat([]attempt{{err: err}}, n) }

// decisions follows some failures, and names what is decided after each.
func decisions(policy Policy, a Attempts, f Failure, attempts []attempt) string {
	var names []string
	f.Playlist = "own"
	for _, next := range attempts {
		var decision Decision
		f.Err, f.Now = next.err, epoch.Add(next.after)
		a, decision = Decide(policy, a, f)
		name := map[Action]string{WholeSegment: "whole", Refresh: "refresh", Wait: "wait", Skip: "skip", Fail: "fail"}[decision.Action]
		switch f.Playlist = "own"; decision.Action {
		case FailOver:
			f.Playlist, name = f.Backups[decision.Backup].URL, f.Backups[decision.Backup].URL
		case Refresh:
			f.RefreshedAt = f.Now
		default:
		}
		names = append(names, name)
	}
	return strings.Join(names, " ")
}

// The cases follow the list under Recovery in docs/playback.md, and docs/faults.md.
func TestDecide(t *testing.T) {
	var (
		copies   = []Backup{{"own", true}, {"b", true}, {"c", true}}
		variants = []Backup{{"v1", false}, {"v2", false}, {"v3", false}, {"v4", false}, {"b", true}}
		live     = Failure{Live: true}
		skipping = Policy{SkipMissing: true}
		busy     = status(503)
		missing  = status(404)
		refused  = status(403)
	)
	for name, c := range map[string]struct {
		policy   Policy
		failure  Failure
		atStart  bool
		attempts []attempt
		want     string
	}{
		"a part is replaced by its segment": {failure: Failure{Part: true, Live: true, Backups: copies}, attempts: times(1, refused), want: "whole"},
		"401 refreshes once":                {attempts: times(2, status(401)), want: "refresh fail"},
		"410 refreshes once":                {attempts: times(2, status(410)), want: "refresh fail"},
		"403 refreshes before backups":      {failure: Failure{Backups: copies}, attempts: times(4, refused), want: "refresh b c fail"},
		"a vain refresh is not soon repeated": {policy: skipping, want: "refresh skip skip refresh",
			attempts: []attempt{{refused, 0}, {refused, 0}, {refused, 14 * s}, {refused, 15 * s}}},
		"each backup once":       {failure: Failure{Backups: copies}, attempts: times(3, missing), want: "b c fail"},
		"three other variants":   {failure: Failure{Backups: variants}, attempts: times(5, missing), want: "v1 v2 v3 b fail"},
		"a gap is sought once":   {failure: Failure{Backups: copies}, attempts: times(5, ErrGap), want: "b c skip skip skip"},
		"a part that is a gap":   {failure: Failure{Part: true, Backups: copies}, attempts: times(1, ErrGap), want: "skip"},
		"a gap after a failure":  {failure: Failure{Backups: copies[:2]}, attempts: []attempt{{err: missing}, {err: ErrGap}}, want: "b fail"},
		"no bytes leave a hole":  {failure: Failure{Backups: copies}, attempts: times(3, ErrNoBytes), want: "b c skip"},
		"VOD does not wait":      {attempts: times(1, busy), want: "fail"},
		"VOD with SkipMissing":   {policy: skipping, atStart: true, attempts: times(4, missing), want: "skip skip skip skip"},
		"subtitles never fail":   {failure: Failure{Optional: true}, attempts: times(1, missing), want: "skip"},
		"a stream that was live": {failure: Failure{WasLive: true}, attempts: times(1, busy), want: "skip"},
		"live skips what lasts":  {failure: live, attempts: times(1, status(400)), want: "skip"},
		"live waits 30 s, paced": {failure: live, attempts: []attempt{{busy, 0}, {busy, 29 * s}, {busy, 30 * s}}, want: "wait wait skip"},
		"live waits a minute, unpaced": {policy: Policy{Unpaced: true}, failure: live, want: "wait wait skip",
			attempts: []attempt{{busy, 0}, {busy, 59 * s}, {busy, 60 * s}}},
		"live waits LiveTimeout": {policy: Policy{LiveTimeout: 5 * s}, failure: live, attempts: []attempt{{busy, 0}, {busy, 5 * s}}, want: "wait skip"},
		"live waits out a playlist's outage": {failure: Failure{Live: true, PlaylistFailing: true}, want: "wait wait",
			attempts: []attempt{{busy, 0}, {busy, time.Hour}}},
		"the oldest segment waits once":   {failure: Failure{Live: true, Oldest: true}, attempts: times(2, busy), want: "wait skip"},
		"backups are asked in each round": {failure: Failure{Live: true, Backups: copies}, attempts: times(4, busy), want: "b c wait b"},
		"live ends after a minute of holes": {failure: live, want: "skip skip fail",
			attempts: []attempt{{status(400), 0}, {status(400), 59 * s}, {status(400), 60 * s}}},
		"live that never plays": {failure: live, atStart: true, attempts: times(3, status(400)), want: "skip skip fail"},
		"live for ever": {policy: Policy{LiveTimeout: -1}, failure: live, atStart: true, want: "skip skip skip",
			attempts: []attempt{{status(400), 0}, {status(400), time.Hour}, {status(400), 999 * time.Hour}}},
		"DRM is not skipped":          {policy: skipping, failure: live, attempts: times(1, new(load.DRMError)), want: "fail"},
		"a local file is not skipped": {policy: skipping, attempts: times(1, fetch.ErrForbiddenScheme), want: "fail"},
	} {
		var before Attempts
		if !c.atStart {
			before = before.Succeeded()
		}
		assert.Equal(t, c.want, decisions(c.policy, before, c.failure, c.attempts), name)
	}
}

func TestTheCauseIsTheFirstFailure(t *testing.T) {
	first, backups := status(404), []Backup{{"b", true}}
	a, _ := Decide(Policy{}, Attempts{}, Failure{Err: first, Playlist: "a", Backups: backups})
	assert.True(t, a.Underway() && a.Tried("a") && !a.Tried("b"))
	assert.True(t, a.Left("b").Tried("b"))
	assert.False(t, a.Cleared().Left("b").Underway())
	_, decision := Decide(Policy{}, a, Failure{Err: status(500), Playlist: "b", Backups: backups})
	assert.Equal(t, Decision{Action: Fail, Cause: first}, decision)
	assert.False(t, a.Tried("b"), "the record that was passed in is unchanged")

	_, decision = Decide(Policy{}, Attempts{}, Failure{Err: ErrGap})
	assert.Equal(t, Decision{Action: Skip}, decision)
}
