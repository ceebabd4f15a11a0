package reload

import (
	"context"
	"io"
	"net/http"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/hlstest"
)

// withOrigin runs a test in virtual time.
func withOrigin(t *testing.T, name string, test func(t *testing.T, origin *hlstest.Origin)) {
	t.Helper()
	t.Run(name, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			origin := hlstest.NewOrigin()
			defer origin.Close()
			test(t, origin)
		})
	})
}

// serveVersions serves each version of a playlist for two seconds, and the last for
// good. A version is "SEQUENCE: NAMES" as [live] takes them, an HTTP status, or
// empty if nothing changes. They are separated by commas.
func serveVersions(t *testing.T, origin *hlstest.Origin, versions string) (url string, length time.Duration) {
	began, list := time.Now(), strings.Split(versions, ",")
	for i := range list {
		if list[i] = strings.TrimSpace(list[i]); list[i] == "" {
			list[i] = list[i-1]
		}
	}
	return origin.Handle("/live.m3u8", http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		head, names, isPlaylist := strings.Cut(list[min(int(time.Since(began)/(2*time.Second)), len(list)-1)], ":")
		number, err := strconv.Atoi(head)
		if assert.NoError(t, err); !isPlaylist {
			w.WriteHeader(number)
			return
		}
		_, _ = io.WriteString(w, liveText(t, number, names))
	})), time.Duration(len(list)) * 2 * time.Second
}

// track returns the updates of a playlist until it ends, or for a length of time.
func track(t *testing.T, origin *hlstest.Origin, url string, config Config, length time.Duration) (updates []Update) {
	t.Helper()
	client, err := fetch.New(url, fetch.Options{HTTPClient: origin.Client()})
	require.NoError(t, err)
	defer client.Close()
	ctx, cancel := context.WithTimeout(t.Context(), length)
	defer cancel()
	config.Client, config.Request.URL, config.Decorate = client, client.Entry(), func(*fetch.Request) {}
	Track(ctx, config, func(update Update) { updates = append(updates, update) })
	return updates
}

// taken names what a reader gets that takes each ID once: "|" where the period
// changes, "_" for a segment that it never sees, and "+NAME" for one that has been
// slotted in behind it.
func taken(updates []Update) string {
	var names []string
	var next, period int64
	for _, update := range updates {
		w := update.Window
		for _, id := range update.Slotted {
			names = append(names, "+"+path.Base(w.At(id).URL))
		}
		for ; w != nil && next < w.Next(); next++ {
			segment := w.At(next)
			if segment == nil {
				names = append(names, "_")
				continue
			}
			if w.Period(segment) != period {
				names, period = append(names, "|"), w.Period(segment)
			}
			names = append(names, fileName(segment))
		}
	}
	return strings.Join(names, " ")
}

func TestEachSegmentIsTakenOnce(t *testing.T) {
	for name, c := range map[string]struct{ versions, want string }{
		"a stale copy":             {"100: a b c, 98: y z a, 102: c d e", "a b c d e"},
		"a stale copy that stays":  {"100: a b c, 90: p q r,,, 103: d e f", "a b c d e f"},
		"an origin that lags":      {"100: a b c, 96: w x y, 97: x y z, 98: y z a, 99: z a b, 100: a b c, 101: b c d", "a b c d"},
		"a dated origin that lags": {"100: @200 a b c, 80: @160 p q r, 81: @162 q r s, 103: @206 d e f", "a b c d e f"},
		"an event that lags":       {"0: a b c d e, 0: a b c, 0: a b c d, 0: a b c d e, 0: a b c d e f", "a b c d e f"},
		"a first copy, once":       {"0: a b c d e,, 0: a,, 0: a b c d e f", "a b c d e f"},
		"a half-written playlist":  {"100: a b c, 101: b, 102: c d e", "a b c d e"},
		"a playlist with none":     {"100: a b c, 101:, 102: c d e", "a b c d e"},

		"a restart":                       {"100: a b c, 0: p, 0: p q, 0: p q r", "a b c | p q r"},
		"a restart after an outage":       {"100: a b c, 404,, 0: p q, 0: p q r", "a b c | p q r"},
		"a restart, told by dates":        {"100: @0 a b c, 95: @8 p q r, 96: @10 q r s", "a b c | p q r s"},
		"a restart with other names":      {"0: a b, 0: a b c, 0: p, 0: p q, 0: p q r, 0: p q r s", "a b c | p q r s"},
		"a restart that has overtaken":    {"0: a, 0: a b, 404,,, 0: p q r, 0: p q r s", "a b | p q r s"},
		"a restart with the same names":   {"0: a b c d e f g h, 0: a, 0: a b, 0: a b c", "a b c d e f g h | a b c"},
		"a short run with the same names": {"0: a b c,, 0: a, 0: a b, 0: a b c, 0: a b c d", "a b c | a b c d"},
		"the same names, later dates":     {"0: @0 a b, 404,,, 0: @10 a b c, 0: @10 a b c d", "a b | a b c d"},
		"a restart that is seen late":     {"100: a b c, 404,,,,, 3: r s t, 4: s t u", "a b c _ _ | r s t u"},
		"a restart behind padding":        {"100: a b c, 404,,, 2: gap gap p q, 3: gap p q r", "a b c | gap gap p q r"},
		"padding on a known date":         {"4: @0 a b c, 404,, 1: gap gap gap @8 p, 2: gap gap @8 p q", "a b c | gap gap gap p q"},
		"padding, a short run":            {"1: gap gap gap @0 a, 404, 1: gap gap gap @5 p, 2: gap gap @5 p q", "gap gap gap a | gap gap gap p q"},
		"numbers that leap":               {"100: a b c, 1700000000: p, 1700000000: p q", "a b c | p q"},
		"numbers that leap, by dates":     {"100: @0 a b c, 200: @8 p q r, 201: @10 q r s", "a b c | p q r s"},

		"a window that has moved past":  {"100: a b c, 503,,,, 105: f g h", "a b c _ _ f g h"},
		"a period that begins unseen":   {"100: a b c, 503,,,, 105: #EXT-X-DISCONTINUITY-SEQUENCE:1 f g h", "a b c _ _ | f g h"},
		"numbers that are rewritten":    {"100: a b c, 7: b c d, 101: c d e", "a b c d e"},
		"numbers that never count":      {"0: a b c, 0: b c d, 0: c d e", "a b c d e"},
		"names that are rewritten":      {"100: a b c, 101: B C D, 102: x y z", "a b c D z"},
		"names with a token as folder":  {"0: 1/a 1/b, 0: 2/a 2/b 2/c, 0: 3/a 3/b 3/c 3/d", "a b c d"},
		"a segment slotted in":          {"100: a b d, 100: a b c d e, 101: b c d e f", "a b d +c e f"},
		"two segments slotted in":       {"100: a c e, 100: a b c d e f", "a c e +d +b f"},
		"a segment slotted in, sliding": {"100: a b d, 101: b c d e", "a b d +c e"},
	} {
		withOrigin(t, name, func(t *testing.T, origin *hlstest.Origin) {
			url, length := serveVersions(t, origin, c.versions)
			assert.Equal(t, c.want, taken(track(t, origin, url, Config{}, length+3*time.Second)))
		})
	}
}

func TestRetryAfterDelaysTheNextReload(t *testing.T) {
	withOrigin(t, "live", func(t *testing.T, origin *hlstest.Origin) {
		url, _ := serveVersions(t, origin, "100: a b c")
		origin.Inject(hlstest.Rule{Skip: 1, Count: 1}, hlstest.RetryAfter(429, 5*time.Minute))
		updates := track(t, origin, url, Config{}, 302500*time.Millisecond)
		require.Len(t, updates, 3)
		require.NoError(t, updates[2].Err)
		requests := origin.Requests()
		assert.Equal(t, 5*time.Minute, requests[2].Start.Sub(requests[1].Start))
	})
}

func TestABlockingReloadThatHangsIsGivenUp(t *testing.T) {
	withOrigin(t, "live", func(t *testing.T, origin *hlstest.Origin) {
		origin.AddStream("s", hlstest.Stream{Live: &hlstest.Live{Features: hlstest.BlockingReload}})
		origin.Inject(hlstest.Rule{Skip: 1, Count: 1}, hlstest.Hang())
		updates := track(t, origin, origin.URL("/s/v0/media.m3u8"), Config{}, 9*time.Second)
		assert.False(t, slices.ContainsFunc(updates, func(update Update) bool { return update.Err != nil }))
		assert.Equal(t, "0.ts 1.ts 2.ts 3.ts 4.ts 5.ts 6.ts 7.ts 8.ts 9.ts", taken(updates))
	})
}
