package reload

import (
	"errors"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/internal/task"
)

func TestTrackedKeepsItsAlignmentAndHealth(t *testing.T) {
	const s = time.Second
	tracked := NewTracked("http://origin.test/live.m3u8", "main")
	take := func(names string, observed, loaded time.Duration) News {
		w := &Window{Media: live(t, 0, names), Observed: epoch.Add(observed)}
		end := epoch.Add(loaded)
		return tracked.Take(Update{Window: w, Loaded: Loaded{Transfer: fetch.Info{Start: end.Add(-s), FirstByte: end, End: end}}})
	}
	take("a b", 0, 0)
	assert.Nil(t, tracked.Window(), "it has yet to be aligned")
	tracked.Align(Alignment{Time: 10 * s})
	tracked.Shift(s)
	assert.Equal(t, []bool{false, true, false}, []bool{take("a b", 0, 3*s).Late, take("a b", 0, 4*s).Late, take("a b", 0, 5*s).Late})
	assert.Equal(t, Health{Loads: 4, Latency: s, Still: 5 * s}, tracked.Health())

	tracked.Take(Update{Err: io.ErrUnexpectedEOF, Failures: 1})
	assert.Equal(t, Health{Loads: 4, Latency: s, Still: 5 * s, Err: io.ErrUnexpectedEOF, Failures: 1}, tracked.Health())
	assert.Equal(t, 15*s, tracked.Window().Edge().Offset())

	take("a b c", 6*s, 6*s)
	assert.Equal(t, Health{Loads: 5, Latency: s, GrewAt: epoch.Add(6 * s)}, tracked.Health())
	assert.Equal(t, 17*s, tracked.Window().Edge().Offset())
	assert.Equal(t, 6*s, tracked.Loaded().Edge().Offset())
	assert.True(t, take("a b c", 6*s, 10*s).Late, "it is told again after the playlist has grown")
}

// withSet runs a test in virtual time. config names the playlist of a live stream on a host.
func withSet(t *testing.T, refusal error, test func(t *testing.T, set *Set, origin *hlstest.Origin, config func(host string) Config)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		origin, tasks := hlstest.NewOrigin(), task.NewGroup(t.Context(), func() {})
		defer origin.Close()
		defer tasks.Wait()
		defer tasks.Cancel()
		client, err := fetch.New(origin.AddStream("s", hlstest.Stream{Live: &hlstest.Live{}}), fetch.Options{HTTPClient: origin.Client()})
		require.NoError(t, err)
		test(t, NewSet(tasks, func(*Tracked, *Window) error { return refusal }), origin, func(host string) Config {
			return Config{Client: client, Decorate: func(*fetch.Request) {}, Request: fetch.Request{URL: "http://" + host + "/s/v0/media.m3u8"}}
		})
	})
}

func collectAfter(t *testing.T, set *Set, wait time.Duration) []News {
	t.Helper()
	time.Sleep(wait)
	synctest.Wait()
	news, err := set.Collect()
	require.NoError(t, err)
	return news
}

func TestSetReloadsUntilAPlaylistIsDropped(t *testing.T) {
	withSet(t, nil, func(t *testing.T, set *Set, origin *hlstest.Origin, config func(string) Config) {
		first := set.Add("main", config("a.test"))
		assert.Len(t, collectAfter(t, set, 5*time.Second), 3)
		assert.Len(t, collectAfter(t, set, 200*time.Second), 32, "only the newest reloads wait")
		assert.EqualValues(t, 102, first.Loaded().First)

		old := first.URL()
		set.Redirect(first, config("b.test"))
		collectAfter(t, set, 2*time.Second)
		assert.Nil(t, set.Find(old))
		assert.Same(t, first, set.Find(first.URL()))
		assert.EqualValues(t, 103, first.Loaded().First, "segments keep their IDs")

		first.Align(Alignment{})
		set.Drop(func(*Tracked) bool { return true })
		made := len(origin.Requests())
		assert.Empty(t, collectAfter(t, set, 4*time.Second))
		assert.Len(t, origin.Requests(), made)
		assert.True(t, first.Dropped())

		again := set.Add("main", config("b.test"))
		collectAfter(t, set, 0)
		exact, ok := set.Recognize(again, time.Now())
		assert.True(t, ok)
		assert.Equal(t, 210*time.Second, exact.Time)
		_, ok = set.Recognize(again, time.Now().Add(time.Minute))
		assert.False(t, ok)
	})
}

func TestSetRefusesAPlaylistForGood(t *testing.T) {
	refusal := errors.New("refused")
	withSet(t, refusal, func(t *testing.T, set *Set, origin *hlstest.Origin, config func(string) Config) {
		tracked := set.Add("main", config("a.test"))
		assert.Empty(t, collectAfter(t, set, 0))
		assert.Empty(t, collectAfter(t, set, time.Minute))
		require.ErrorIs(t, tracked.Health().Err, refusal)
		assert.Nil(t, tracked.Loaded())
		assert.Len(t, origin.Requests(), 1)
	})
}
