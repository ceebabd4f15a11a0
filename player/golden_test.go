package player_test

import (
	"flag"
	"hash/crc32"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/player"
)

var update = flag.Bool("update", false, "rewrite the dumps in testdata/golden")

// scenario is one playback in virtual time.
type scenario struct {
	stream  hlstest.Stream // made light, and served as "s"
	ranges  []dateRange    // interstitials in it
	options player.Options
	faults  []fault
	serve   func(*hlstest.Origin) string // adds content, and may return another entry URL
	control func(*playback)              // gives commands
}

type fault struct {
	rule hlstest.Rule
	do   hlstest.Fault
}

func on(path string, do hlstest.Fault) []fault { return []fault{{hlstest.Rule{Path: path}, do}} }

func onceOn(path string, do hlstest.Fault) []fault {
	return []fault{{hlstest.Rule{Path: path, Count: 1}, do}}
}

// delayByName delays each answer by a time that depends on its URL and a salt.
// No two requests then end at one instant, where the Go scheduler would order them.
func delayByName(salt byte) hlstest.Fault {
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			spread := crc32.ChecksumIEEE(append([]byte{salt}, r.Host+r.URL.Path...)) % 30_000
			hlstest.Delay(15*ms+time.Duration(spread)*time.Microsecond)(next).ServeHTTP(w, r)
		})
	}
}

// play runs the scenario. salt changes which answers come first.
func (s scenario) play(t *testing.T, origin *hlstest.Origin, salt byte) (*playback, error) {
	t.Helper()
	var url string
	if s.ranges != nil {
		url = withInterstitials(origin, s.stream, time.Hour, s.ranges...)
	} else {
		tiny := len(s.stream.Variants) == 0 || s.stream.Tiny
		s.stream = light(s.stream)
		s.stream.Tiny = tiny
		url = origin.AddStream("s", s.stream)
	}
	origin.Inject(hlstest.Rule{}, delayByName(salt))
	for _, f := range s.faults {
		origin.Inject(f.rule, f.do)
	}
	if s.serve != nil {
		if entry := s.serve(origin); entry != "" {
			url = entry
		}
	}
	p, err := tryOpen(t, origin, url, s.options)
	if err != nil {
		return p, err
	}
	if s.control != nil {
		s.control(p)
	}
	return p, p.run()
}

// TestGolden compares whole playbacks with the dumps in testdata/golden. If a
// difference is meant, run: go test ./player -run Golden -update
func TestGolden(t *testing.T) {
	for name, s := range scenarios() {
		t.Run(name, func(t *testing.T) {
			var got string
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				p, err := s.play(t, origin, 0)
				got = p.dump(origin, err)
			})
			path := filepath.Join("testdata", "golden", strings.ReplaceAll(name, "/", "_")+".txt")
			if *update {
				require.NoError(t, os.WriteFile(path, []byte(got), 0o644))
			}
			want, err := os.ReadFile(path)
			require.NoError(t, err)
			assert.Equal(t, string(want), got)
		})
	}
}
