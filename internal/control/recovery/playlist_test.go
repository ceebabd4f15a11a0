package recovery

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestJudge(t *testing.T) {
	down, gone := status(500), status(404)
	vod, live := Stream{Opened: true}, Stream{Opened: true, Live: true, Target: 2 * s}
	failing := Playlist{Err: down, Failures: 2, Live: true, Target: 2 * s}
	still := func(length, target time.Duration) Playlist {
		return Playlist{Live: true, Target: target, Still: length}
	}
	for name, c := range map[string]struct {
		policy   Policy
		playlist Playlist
		stream   Stream
		after    time.Duration // since the playlist last grew
		want     Remedy
		cause    error
	}{
		"healthy":                  {playlist: still(6*s, 2*s), stream: live, after: 6 * s, want: Keep},
		"one failed reload":        {playlist: Playlist{Err: down, Failures: 1, Live: true}, stream: live, want: Keep},
		"two failed reloads":       {playlist: failing, stream: live, after: 61 * s, want: LeaveOrKeep},
		"a minute of failures":     {playlist: failing, stream: live, after: 62 * s, want: FailStream, cause: down},
		"failures and LiveTimeout": {policy: Policy{LiveTimeout: 5 * s}, playlist: failing, stream: live, after: 7 * s, want: FailStream, cause: down},
		"failures for ever":        {policy: Policy{LiveTimeout: -1}, playlist: failing, stream: live, after: 999 * time.Hour, want: LeaveOrKeep},
		"three targets still":      {playlist: still(7*s, 2*s), stream: live, after: 15 * s, want: LeaveOrKeep},
		"eight targets still":      {playlist: still(16*s, 2*s), stream: live, after: 16 * s, want: FailStream, cause: ErrStalled},
		"short targets get 15 s":   {playlist: still(14*s, s), stream: live, after: 14 * s, want: LeaveOrKeep},
		"still and LiveTimeout":    {policy: Policy{LiveTimeout: time.Minute}, playlist: still(59*s, 2*s), stream: live, after: 59 * s, want: LeaveOrKeep},
		"Standstill wins":          {policy: Policy{LiveTimeout: -1, Standstill: 8 * s}, playlist: still(8*s, 2*s), stream: live, after: 8 * s, want: FailStream, cause: ErrStalled},
		"VOD fails":                {playlist: Playlist{Err: down, Failures: 1}, stream: vod, want: LeaveOrFail, cause: down},
		"the first load fails":     {playlist: Playlist{Err: gone, Failures: 1}, want: LeaveOrFail, cause: gone},
		"URLs have run out":        {playlist: Playlist{Err: gone, Failures: 1}, stream: Stream{Opened: true, CanRefresh: true}, want: RefreshURLs},
		"URLs are new":             {playlist: Playlist{Err: gone, Failures: 1}, stream: Stream{Opened: true, CanRefresh: true, RefreshedAt: epoch}, after: 14 * s, want: LeaveOrFail, cause: gone},
		"only ENDLIST is missing":  {playlist: Playlist{Live: true, Target: s, Still: 4 * s, CaughtUp: true, NearEnd: true}, stream: vod, want: EndHere},
		"VOD subtitles fail":       {playlist: Playlist{Err: down, Optional: true}, stream: vod, want: DoWithout, cause: down},
		"VOD subtitles stop short": {playlist: Playlist{Live: true, Target: s, Still: 4 * s, CaughtUp: true, Optional: true}, stream: vod, want: DoWithout, cause: ErrStalled},
		"live subtitles fail":      {playlist: Playlist{Err: down, Optional: true}, stream: live, after: time.Hour, want: Keep},
		"live subtitles of a copy": {playlist: Playlist{Err: down, Optional: true, HasBackups: true}, stream: live, want: LeaveOrKeep},
	} {
		c.stream.Now = epoch.Add(c.after)
		remedy, cause := Judge(c.policy, Outage{}.Observe(Playlist{}, epoch).Observe(c.playlist, c.stream.Now), c.playlist, c.stream)
		assert.Equal(t, c.want, remedy, name)
		require.ErrorIs(t, cause, c.cause, name)
	}
}

func TestAPlaylistGetsAMomentToGrowAfterAnOutage(t *testing.T) {
	outage := Outage{}.Observe(Playlist{}, epoch).Observe(Playlist{Err: status(500)}, epoch.Add(40*s))
	frozen := Playlist{Live: true, Target: 2 * s, Still: 40 * s}
	for after, want := range map[time.Duration]Remedy{45 * s: LeaveOrKeep, 46 * s: FailStream} {
		remedy, _ := Judge(Policy{}, outage, frozen, Stream{Opened: true, Live: true, Now: epoch.Add(after)})
		assert.Equal(t, want, remedy, after)
	}
}
