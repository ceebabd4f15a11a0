package supply_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/recovery"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/control/supply"
	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/playlist"
)

func TestRenditionsComeInOrder(t *testing.T) {
	skipsThird := func(s *playlist.Segment) bool { return s.Sequence == 2 }
	for name, c := range map[string]struct {
		stream hlstest.Stream
		config supply.Config
		want   string
	}{
		"VOD":             {want: "0 1 2 3 4"},
		"live":            {stream: hlstest.Stream{Live: &hlstest.Live{Elapsed: 4 * second}}, want: "0 1 2 3 4"},
		"discontinuities": {stream: hlstest.Stream{Splice: hlstest.Every(2)}, want: "0 1 | 2 3 | 4"},
		"a gap":           {stream: hlstest.Stream{Edit: func(s *hlstest.Segment) { s.Gap = s.Index == 1 }}, want: "0 gap(2s+2s) 2 3 4"},
		"one left out":    {config: supply.Config{SkipSegment: skipsThird}, want: "0 1 | 3 4"},
		"no durations":    {stream: hlstest.Stream{Edit: func(s *hlstest.Segment) { s.Duration = 0 }}, want: "0 1 2 3 4"},
	} {
		virtual(t, name, func(t *testing.T, origin *hlstest.Origin) {
			c.stream.Duration, c.stream.Audio = 10*second, []hlstest.Rendition{{FirstSequence: 50}}
			origin.Inject(hlstest.Rule{Path: "0.ts"}, hlstest.Delay(second))
			u := use(t, origin, origin.AddStream("s", light(c.stream)), c.config)
			require.NoError(t, u.run(t))
			assert.Equal(t, []string{c.want, c.want}, []string{u.of(mainKey), u.of(audioKey)})
		})
	}
}

func TestFailures(t *testing.T) {
	var (
		segment  = hlstest.Rule{Path: "2.ts"}
		onFirst  = hlstest.Rule{Host: "a.test", Path: "2.ts"}
		once     = hlstest.Rule{Path: "2.ts", Count: 1}
		listing  = hlstest.Rule{Path: "media.m3u8", Count: 1}
		busy     = hlstest.RetryAfter(503, 5*time.Minute)
		whole    = "0 1 2 3 4"
		skipping = recovery.Policy{SkipMissing: true}
	)
	for name, c := range map[string]struct {
		hosts  []hlstest.Host
		rule   hlstest.Rule
		fault  hlstest.Fault
		policy recovery.Policy
		want   string
		status int           // of the error that ends loading
		takes  time.Duration // to within ten seconds
	}{
		"a segment is missing":         {rule: segment, fault: hlstest.Status(404), want: "0 1", status: 404},
		"and is skipped":               {rule: segment, fault: hlstest.Status(404), policy: skipping, want: "0 1 missing(4s+2s) 3 4"},
		"and a backup has it":          {hosts: twoHosts, rule: onFirst, fault: hlstest.Status(404), want: "0 1 b:2 b:3 b:4"},
		"its URL has expired":          {rule: once, fault: hlstest.Status(403), want: whole},
		"Retry-After is sat out":       {rule: once, fault: busy, want: whole, takes: 5 * time.Minute},
		"but only three times":         {rule: segment, fault: busy, want: "0 1", status: 503, takes: 15 * time.Minute},
		"and not past LiveTimeout":     {rule: once, fault: busy, policy: recovery.Policy{LiveTimeout: time.Minute}, want: "0 1", status: 503},
		"and not without retries":      {rule: once, fault: busy, policy: recovery.Policy{NoRetry: true}, want: "0 1", status: 503},
		"and not beside a backup":      {hosts: twoHosts, rule: onFirst, fault: busy, want: "0 1 b:2 b:3 b:4"},
		"a playlist is missing":        {rule: hlstest.Rule{Path: "media.m3u8"}, fault: hlstest.Status(404), status: 404},
		"a playlist's Retry-After":     {rule: listing, fault: busy, want: whole, takes: 5 * time.Minute},
		"a playlist's, with a backup":  {hosts: twoHosts, rule: listing, fault: busy, want: "b:0 b:1 b:2 b:3 b:4"},
		"a playlist's, past the limit": {rule: listing, fault: busy, policy: recovery.Policy{LiveTimeout: time.Minute}, status: 503},
	} {
		virtual(t, name, func(t *testing.T, origin *hlstest.Origin) {
			origin.Inject(c.rule, c.fault)
			began, u := time.Now(), use(t, origin, origin.AddStream("s", light(hlstest.Stream{Hosts: c.hosts})), supply.Config{Recovery: c.policy})
			u.ahead = 1
			if err := u.run(t); c.status == 0 {
				require.NoError(t, err)
			} else {
				var refusal *fetch.Error
				require.ErrorAs(t, err, &refusal)
				assert.Equal(t, c.status, refusal.Status)
			}
			assert.Equal(t, c.want, u.of(mainKey))
			assert.InDelta(t, c.takes.Seconds(), time.Since(began).Seconds(), 10)
		})
	}
}

func TestRetryAfterOnALiveStream(t *testing.T) {
	for name, c := range map[string]struct {
		hosts   []hlstest.Host
		timeout time.Duration
		wait    time.Duration
		want    string // the end of it
		failsBy time.Duration
	}{
		"is sat out":                     {wait: 10 * second, want: "0 1 2 3 4 5 6 7 8 9"},
		"does not keep us from a backup": {hosts: twoHosts, wait: time.Hour, want: "3 4 5 6 b:7 b:8 b:9"},
		"does not outlast the timeout":   {timeout: 20 * second, wait: time.Hour, want: "5 6", failsBy: 26 * second},
	} {
		virtual(t, name, func(t *testing.T, origin *hlstest.Origin) {
			began, url := time.Now(), origin.AddStream("s", light(hlstest.Stream{Duration: 20 * second, Hosts: c.hosts, Live: &hlstest.Live{}}))
			origin.Inject(hlstest.Rule{Path: "media.m3u8", From: 3 * second, Count: 1}, hlstest.RetryAfter(429, c.wait))
			u := use(t, origin, url, supply.Config{Recovery: recovery.Policy{LiveTimeout: c.timeout}})
			if err := u.run(t); c.failsBy == 0 {
				require.NoError(t, err)
			} else {
				require.ErrorContains(t, err, "429")
				assert.WithinRange(t, time.Now(), began.Add(c.timeout), began.Add(c.failsBy))
			}
			assert.True(t, strings.HasSuffix(u.of(mainKey), c.want), u.of(mainKey))
			refused := requests(origin, "media.m3u8")[2]
			require.Equal(t, 429, refused.Status)
			for _, request := range origin.Requests() {
				early := request.Start.After(refused.End) && request.Start.Before(refused.End.Add(c.wait))
				assert.False(t, early && request.URL.Host == refused.URL.Host, "%s was asked for too soon", request.URL)
			}
		})
	}
}

func TestLivePlaylistsThatChange(t *testing.T) {
	for name, c := range map[string]struct {
		versions string
		pause    time.Duration
		want     string
	}{
		"slotted in behind":       {versions: "100: 0 1 3, 100: 0 1 2 3 4", want: "0 1 3 missing(2s+2s) 4"},
		"slotted in ahead":        {versions: "100: 0 1 3, 100: 0 1 2 3 4", pause: 3 * second, want: "0 1 2 3 4"},
		"a gap slotted in":        {versions: "100: 0 1 3, 100: 0 1 gap 3 4", want: "0 1 3 4"},
		"expired unread":          {versions: "100: 0 1 2, 101: 1 2 3, 102: 2 3 4", pause: 5 * second, want: "lost(0s+4s) 2 3 4"},
		"a restart":               {versions: "100: 5 6 7, 0: 0, 0: 0 1, 0: 0 1 2", want: "5 6 7 | 0 1 2"},
		"a restart with padding":  {versions: "100: 5 6 7, 1: gap gap 0, 2: gap 0 1, 3: 0 1 2", want: "5 6 7 | 0 1 2"},
		"a gap after the padding": {versions: "100: 5 6 7, 1: gap gap 0, 2: gap 0 gap, 3: 0 gap 2", want: "5 6 7 | 0 gap(12s+2s) 2"},
		"a gap that leads":        {versions: "100: 5 6 7, 103: gap 9, 103: gap 9 10", want: "5 6 7 gap(6s+2s) 9 10"},
	} {
		virtual(t, name, func(t *testing.T, origin *hlstest.Origin) {
			u := use(t, origin, serveVersions(origin, c.versions), supply.Config{})
			u.pausedUntil = time.Now().Add(c.pause)
			require.NoError(t, u.run(t))
			assert.Equal(t, c.want, u.of(mainKey))
		})
	}
}

func TestASegmentSlottedInAmongThoseBeingLoaded(t *testing.T) {
	for slow, want := range map[string]string{"0.ts": "0 1 2 3 4 5", "1.ts": "0 1 2 3 4 5", "3.ts": "0 1 2 3 4 5", "4.ts": "0 1 3 missing(2s+2s) 4 5"} {
		virtual(t, slow, func(t *testing.T, origin *hlstest.Origin) {
			origin.Inject(hlstest.Rule{Path: slow, Count: 1}, hlstest.Delay(3*second))
			u := use(t, origin, serveVersions(origin, "100: 0 1 3 4, 100: 0 1 2 3 4 5"), supply.Config{})
			require.NoError(t, u.run(t))
			assert.Equal(t, want, u.of(mainKey))
		})
	}
}

func TestALossIsPlacedBeforeThePaddingThatFollowsIt(t *testing.T) {
	virtual(t, "restart", func(t *testing.T, origin *hlstest.Origin) {
		origin.Inject(hlstest.Rule{Path: "5.ts"}, hlstest.Delay(5*second))
		u := use(t, origin, serveVersions(origin, "100: 5 6 7, 1: gap gap 0, 1: gap gap 0 1"), supply.Config{})
		u.ahead = 1
		require.NoError(t, u.run(t))
		assert.Equal(t, "5 lost(2s+4s) | 0 1", u.of(mainKey))
	})
}

func TestResume(t *testing.T) {
	// The earlier run stopped before the segment with index 2, at 100 s.
	for name, c := range map[string]struct {
		number   uint64
		size     int64
		versions string
		want     string
	}{
		"still listed":        {number: 102, versions: "101: 1 2 3, 102: 2 3 4", want: "2 3 4"},
		"expired":             {number: 102, versions: "104: 4 5, 104: 4 5 6", want: "missing(1m40s+4s) 4 5 6"},
		"a stale copy":        {number: 102, versions: "99: 9 0 1, 102: 2 3 4", want: "2 3 4"},
		"a very stale copy":   {number: 102, versions: "0: 7 8, 102: 2 3 4", want: "2 3 4"},
		"a restart":           {number: 102, versions: "0: 7 8, 0: 7 8 9", want: "missing(1m40s+2s) 7 8 9"},
		"the same names anew": {number: 2, size: 1, versions: "0: 0 1 2 3, 0: 0 1 2 3 4", want: "missing(1m40s+2s) 0 1 2 3 4"},
	} {
		virtual(t, name, func(t *testing.T, origin *hlstest.Origin) {
			url := serveVersions(origin, c.versions)
			earlier := &reload.Window{Media: new(playlist.Media)}
			earlier.URL = url
			saved := reload.Bookmark{Identity: reload.Identify(earlier, &playlist.Segment{URL: origin.URL("/s/v0/2.ts")}), Number: c.number, Position: listed.Time(100 * second)}
			saved.Size = c.size
			u := use(t, origin, url, supply.Config{})
			u.Follow()
			u.Resume(map[choice.Key]reload.Bookmark{mainKey: saved}, true)
			require.NoError(t, u.run(t))
			assert.Equal(t, c.want, u.of(mainKey))
		})
	}
}

func TestResumeVOD(t *testing.T) {
	for position, want := range map[time.Duration]error{4 * second: nil, 5 * second: supply.ErrBookmark} {
		virtual(t, position.String(), func(t *testing.T, origin *hlstest.Origin) {
			u := use(t, origin, origin.AddStream("s", light(hlstest.Stream{})), supply.Config{})
			u.Follow()
			u.Resume(map[choice.Key]reload.Bookmark{mainKey: {Number: 2, Position: listed.Time(position)}}, false)
			if require.ErrorIs(t, u.run(t), want); want == nil {
				assert.Equal(t, "2 3 4", u.of(mainKey))
			}
		})
	}
}

func TestAnInitSectionIsLoadedAgainInEachLivePeriod(t *testing.T) {
	for name, c := range map[string]struct {
		live  *hlstest.Live
		loads int
	}{"VOD": {nil, 1}, "live": {&hlstest.Live{Elapsed: 2 * second}, 3}} {
		virtual(t, name, func(t *testing.T, origin *hlstest.Origin) {
			stream := light(hlstest.Stream{Duration: 10 * second, Container: hlstest.FMP4, Splice: hlstest.Every(2), Live: c.live})
			require.NoError(t, use(t, origin, origin.AddStream("s", stream), supply.Config{}).run(t))
			assert.Len(t, requests(origin, "init.mp4"), c.loads)
		})
	}
}

func TestSteering(t *testing.T) {
	virtual(t, "live", func(t *testing.T, origin *hlstest.Origin) {
		origin.AddFile("/first", []byte(`{"VERSION":1,"TTL":5,"RELOAD-URI":"second","PATHWAY-PRIORITY":["A","B"]}`))
		origin.AddFile("/second", []byte(`{"VERSION":1,"TTL":300,"PATHWAY-PRIORITY":["B","A"]}`))
		u := use(t, origin, origin.AddStream("s", light(hlstest.Stream{
			Duration: 12 * second, Live: &hlstest.Live{Elapsed: 2 * second}, Lines: []string{`#EXT-X-CONTENT-STEERING:SERVER-URI="/first",PATHWAY-ID="A"`},
			Hosts: []hlstest.Host{{Name: "a.test", Pathway: "A"}, {Name: "b.test", Pathway: "B"}},
		})), supply.Config{})
		require.NoError(t, u.run(t))
		assert.Equal(t, "0 1 2 b:3 b:4 b:5", u.of(mainKey))
		assert.Equal(t, []string{"B"}, u.pathways)
		assert.Empty(t, u.warnings)
		assert.Equal(t, `A`, strings.Trim(requests(origin, "/second")[0].URL.Query().Get("_HLS_pathway"), `"`))
	})
}
