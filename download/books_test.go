package download_test

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

var seeds = flag.Int("seeds", testtool.Size(3, 12), "how many random live channels to record")

// A channel has one incident in each act, so that what it publishes can be known
// from its playlists. Its first act is quiet.
const (
	act       = 18 * time.Second
	acts      = 5
	offAir    = 6 * time.Second // before a restart
	segment   = 2 * time.Second
	frameRate = 30
)

type incident int

const (
	staleCopies incident = iota
	halfWritten
	outage
	missingSegment
	gap
	kill
	restart
	killOverRestart // the recorder is down while the encoder restarts
	incidents
)

// channel is a live stream whose encoder may restart. Each run of that is a stream
// of its own on the origin, and /show/ leads to the one that is on air.
type channel struct {
	*rig
	random      *rand.Rand
	began       time.Time
	starts      []time.Duration // of the runs
	lengths     []time.Duration
	reusesNames bool
	kills       [][2]time.Duration // when the recorder is killed, and started again
	script      []string
}

func (c *channel) onAir() (run int) {
	for run+1 < len(c.starts) && time.Since(c.began) >= c.starts[run+1]+segment {
		run++
	}
	return run
}

var (
	segmentLine = regexp.MustCompile(`(?m)^(\d+\.\w+)$`)
	nullPacket  = append([]byte{0x47, 0x1f, 0xff, 0x10}, make([]byte, 184)...)
	runPrefix   = regexp.MustCompile(`^(run\d+)-(.*)$`)
)

// route serves /show/ from the run on air, or from the one that a name belongs to.
func (c *channel) route(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		run, handler := c.onAir(), next
		stream, rest := fmt.Sprint("run", run), strings.TrimPrefix(r.URL.Path, "/show/")
		if parts := runPrefix.FindStringSubmatch(path.Base(rest)); parts != nil {
			stream, rest = parts[1], path.Join(path.Dir(rest), parts[2])
		}
		if path.Ext(rest) == ".m3u8" {
			handler = hlstest.Rewrite(func(text []byte) []byte {
				if run+1 < len(c.starts) {
					text = bytes.ReplaceAll(text, []byte("#EXT-X-ENDLIST\n"), nil)
				}
				if !c.reusesNames {
					text = segmentLine.ReplaceAll(text, []byte(stream+"-$1"))
				}
				return text
			})(next)
		}
		if path.Ext(rest) == ".ts" {
			// No two runs of a real encoder give segments of the very same size.
			padding := bytes.Repeat(nullPacket, int(stream[len(stream)-1]-'0'))
			handler = hlstest.Rewrite(func(body []byte) []byte { return append(body[:len(body):len(body)], padding...) })(next)
		}
		r.URL.Path = "/" + stream + "/" + rest
		handler.ServeHTTP(w, r)
	})
}

func newChannel(t *testing.T, seed uint64) (c *channel, separateAudio bool) {
	c = &channel{rig: newRig(t, hlstest.Stream{}), random: rand.New(rand.NewPCG(seed, 1)), began: time.Now()}
	chance := func() bool { return c.random.IntN(2) == 0 }
	stream := hlstest.Stream{Tiny: true, BFrames: chance(), NoDates: chance(), Variants: []hlstest.Variant{{Width: 64, Height: 48}}}
	if separateAudio = chance(); separateAudio {
		stream.Audio = []hlstest.Rendition{{Language: "en"}}
	}
	if chance() {
		stream.Splice = hlstest.Every(2 + c.random.IntN(6))
	}
	c.reusesNames, c.starts = chance(), []time.Duration{-3 * segment}
	gaps := c.plan()
	c.Inject(hlstest.Rule{Path: "*"}, c.route)
	for run, start := range c.starts {
		stream.Duration, stream.Live = c.lengths[run], &hlstest.Live{Window: 4 * segment, Elapsed: -start}
		stream.Edit = func(s *hlstest.Segment) { s.Gap = gaps[[2]int{run, s.Index}] }
		c.AddStream(fmt.Sprint("run", run), stream)
	}
	t.Logf("%+v, names reused: %t\n%s", stream, c.reusesNames, strings.Join(c.script, "\n"))
	return c, separateAudio
}

// plan draws the incidents, and returns the gaps by run and segment.
func (c *channel) plan() map[[2]int]bool {
	gaps := make(map[[2]int]bool)
	upTo := func(most time.Duration) time.Duration {
		return time.Duration(c.random.Int64N(int64(most))).Truncate(time.Millisecond)
	}
	for begin := act; begin < acts*act; begin += act {
		what, at, run := incident(c.random.IntN(int(incidents))), begin+upTo(segment), len(c.starts)-1
		index, length := int((begin-c.starts[run])/segment)+1, upTo(13*time.Second)
		playlists := hlstest.Rule{Path: "media.m3u8", From: at, Until: at + length + 1}
		switch what {
		case staleCopies:
			playlists.Until = at + length/2 + 1
			c.Inject(playlists, hlstest.Stale(upTo(3*segment)))
		case halfWritten:
			playlists.Count = 1
			cut := 1 + c.random.IntN(60)
			c.Inject(playlists, hlstest.Rewrite(func(text []byte) []byte { return text[:len(text)-cut] }))
		case outage:
			playlists.Path = "*"
			c.Inject(playlists, hlstest.Status(http.StatusBadGateway))
		case missingSegment:
			c.Inject(hlstest.Rule{Path: fmt.Sprintf("*%d.ts", index), From: begin, Until: begin + act/2}, hlstest.Status(http.StatusNotFound))
		case gap:
			gaps[[2]int{run, index}] = true
		case kill:
			c.kills = append(c.kills, [2]time.Duration{at, at + length})
		case killOverRestart:
			c.kills = append(c.kills, [2]time.Duration{at, begin + offAir + 2*segment + length/2})
			fallthrough
		case restart:
			c.lengths, c.starts = append(c.lengths, begin+segment-c.starts[run]), append(c.starts, begin+segment+offAir)
		}
		c.script = append(c.script, fmt.Sprintf("%v: incident %d for %v, at segment %d", at, what, length, index))
	}
	c.lengths = append(c.lengths, acts*act+3*segment-c.starts[len(c.starts)-1])
	return gaps
}

// record runs the recorder to the channel's end, through its kills.
func (c *channel) record(name string) download.Result {
	options := download.Options{LiveFromStart: true}
	options.Player.Fetch.Retries = 3
	options.Player.OnEvent = func(event player.Event) {
		switch event.(type) {
		case player.Warning, player.MediaMissing:
			c.t.Log(time.Since(c.began), event)
		}
	}
	for _, kill := range c.kills {
		disk := new(faultFS)
		ctx, cancel := context.WithCancel(c.t.Context())
		time.AfterFunc(time.Until(c.began.Add(kill[0])), func() {
			disk.mu.Lock()
			defer disk.mu.Unlock()
			disk.at = disk.changes + 1
			cancel()
		})
		_, err := download.Run(ctx, c.url, c.prepare(name, download.WithFS(options, disk)))
		require.ErrorIs(c.t, err, errKilled)
		time.Sleep(time.Until(c.began.Add(kill[1])))
	}
	result, err := c.run(name, options)
	if !errors.Is(err, download.ErrIncomplete) || strings.Contains(err.Error(), "broke off") {
		require.NoError(c.t, err)
	}
	return result
}

// unknowable reports whether the recorder was down when some run ended. No
// playlist then tells how much of that run is lost.
func (c *channel) unknowable() bool {
	for _, kill := range c.kills {
		for _, start := range c.starts {
			if kill[0] < start && start-offAir < kill[1] {
				return true
			}
		}
	}
	return false
}

// TestBooksBalance records random channels. What is saved and what is listed as a
// hole add up to what was published, nothing is saved twice, and the tracks end
// together. A long run is: go test ./download -run BooksBalance -seeds 2000
func TestBooksBalance(t *testing.T) {
	// These have a recorder that is down across a restart, with renditions in
	// different periods, or a new run that has caught up with the old one; in the
	// last, the sound is a period behind the picture at a kill.
	picked := []int{138, 284, 413, 542, 1954}
	for seed := range max(*seeds, slices.Max(picked)+1) {
		if seed >= *seeds && !slices.Contains(picked, seed) {
			continue
		}
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				c, separateAudio := newChannel(t, uint64(seed))
				name := outputs[seed%len(outputs)]
				result := c.record(name)
				t.Log(name, result.Holes)
				saved := savedTime(t, frames(t, c.path(name)))
				audioRole := player.RoleMain
				if separateAudio {
					audioRole = player.RoleAudio
				}
				c.balance(result, saved[media.Video], player.RoleMain, 50*time.Millisecond)
				// Where periods meet, a file drops a frame of sound that overlaps.
				c.balance(result, saved[media.Audio], audioRole, 500*time.Millisecond)
				if filepath.Ext(name) != ".mp4" {
					requireEndInSync(t, c.path(name))
				}
			})
		})
	}
}

// savedTime adds up the frames of each kind, and fails if one is there twice.
func savedTime(t *testing.T, all []hlstest.Frame) map[media.Kind]time.Duration {
	t.Helper()
	saved, seen := make(map[media.Kind]time.Duration), make(map[hlstest.Frame]bool)
	for _, frame := range all {
		require.False(t, seen[frame], "saved twice: %+v", frame)
		kind := media.Audio
		if seen[frame] = true; (frame.Duration - time.Second/frameRate).Abs() < time.Millisecond {
			kind = media.Video
		}
		saved[kind] += frame.Duration
	}
	return saved
}

func (c *channel) balance(result download.Result, saved time.Duration, role player.Role, slack time.Duration) {
	c.t.Helper()
	var published, told time.Duration
	for _, length := range c.lengths {
		published += length
	}
	for _, hole := range result.Holes {
		if hole.Role == role {
			// The size of an expired segment is the mean of those that are listed.
			told, slack = told+hole.Duration, slack+50*time.Millisecond
		}
	}
	if lost := published - saved; !c.unknowable() {
		assert.InDelta(c.t, lost.Seconds(), told.Seconds(), slack.Seconds(), "seconds lost and told in the %s playlist", role)
	} else if lost > slack {
		assert.Positive(c.t, told, "%v of the %s playlist are lost", lost, role)
	}
}

// requireEndInSync checks that the last sound lies as it did beside the last picture.
func requireEndInSync(t *testing.T, path string) {
	t.Helper()
	last, shift := make(map[media.Kind]hlstest.Frame), make(map[media.Kind]time.Duration)
	play(t, path, player.Options{}, media.SinkFunc(func(sample media.Sample) error {
		if frame, ok := hlstest.Identify(sample.Data); ok {
			last[sample.Track.Kind], shift[sample.Track.Kind] = frame, sample.Time()-frame.Time
		}
		return nil
	}))
	require.InDelta(t, last[media.Video].Time.Seconds(), last[media.Audio].Time.Seconds(), 0.15, "where the tracks end")
	require.InDelta(t, shift[media.Video].Seconds(), shift[media.Audio].Seconds(), 0.045, "their sync there")
}
