package download_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/abema/go-mp4"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/player"
)

// stationRate is low, in pictures a second, so that days pass quickly.
const stationRate = 2

// station is a channel that airs shows, and the judge of what a follower saves of them.
type station struct {
	t      *testing.T
	origin *hlstest.Origin
	name   string
	stream hlstest.Stream // each show's, but for the duration
	random *rand.Rand

	mu      sync.Mutex
	shows   []*airing
	saved   int
	holes   int
	offAir  func()
	settled tally // of the shows that have been judged, and forgotten
}

type tally struct{ shows, pictures, lost int }

// airing counts how often each picture of a show is in a file, and in a hole.
type airing struct {
	began          time.Time
	filed, missing []uint8
	// A hole of unknown size accounts for the pictures before the first, or after the last.
	// A follower that has saved nothing yet answers for nothing earlier.
	openHead, openTail bool
}

// stations returns three channels: with dates, without, and with audio of its own in fMP4.
func stations(t *testing.T, origin *hlstest.Origin, seed uint64) (all []*station) {
	for i, name := range []string{"dated", "undated", "demuxed"} {
		stream := hlstest.Stream{Tiny: true, FrameRate: stationRate, SampleRate: 8000, SegmentDuration: 6 * time.Second, NoDates: name == "undated", NoAudio: name == "undated"}
		if name == "demuxed" {
			stream.Container, stream.Audio = hlstest.FMP4, []hlstest.Rendition{{}}
		}
		all = append(all, &station{t: t, origin: origin, name: name, stream: stream, random: rand.New(rand.NewPCG(seed, uint64(i))), offAir: func() {}})
	}
	return all
}

func between(random *rand.Rand, least, most time.Duration) time.Duration {
	return least + time.Duration(random.Int64N(int64(most-least)))
}

// air broadcasts until a time. A show stays listed for a while, and may then vanish.
// During some, the origin fails for longer than its window lasts.
func (s *station) air(until time.Time, longestShow, longestPause time.Duration) {
	rule := hlstest.Rule{When: func(r *http.Request) bool { return strings.HasPrefix(r.URL.Path, "/"+s.name+"/") }}
	for time.Until(until) > longestShow+time.Minute {
		stream := s.stream
		stream.Duration, stream.Live = between(s.random, 6*time.Minute, longestShow).Truncate(stream.SegmentDuration), &hlstest.Live{Elapsed: -1}
		count := int(stream.Duration.Seconds()) * stationRate
		s.mu.Lock()
		s.shows = append(s.shows, &airing{openHead: s.saved == 0, began: time.Now(), filed: make([]uint8, count), missing: make([]uint8, count)})
		s.mu.Unlock()
		s.origin.AddStream(s.name, stream)
		s.offAir()
		outage := rule
		outage.From = between(s.random, time.Second, stream.Duration)
		outage.Until = outage.From + between(s.random, time.Second, 150*time.Second)
		mend := s.origin.Inject(outage, []hlstest.Fault{hlstest.Status(503), hlstest.Disconnect(), hlstest.Status(404)}[s.random.IntN(3)])
		time.Sleep(stream.Duration + between(s.random, 20*time.Second, 5*time.Minute))
		mend()
		pause := min(between(s.random, time.Second, longestPause), max(time.Until(until), 0))
		// In the middle of a long pause the origin asks for fewer polls, which are most of a week's cost.
		quiet := rule
		quiet.From, quiet.Until = 10*time.Minute, max(pause-15*time.Minute, 1)
		wake := s.origin.Inject(quiet, hlstest.RetryAfter(404, 10*time.Minute))
		if s.offAir = func() {}; s.random.IntN(3) > 0 {
			s.offAir = s.origin.Inject(rule, hlstest.Status(404))
		}
		time.Sleep(pause)
		wake()
	}
}

// take enters a finished file, and deletes it.
func (s *station) take(file download.SavedFile) {
	var shown []int
	var delay time.Duration // of the first picture, after earlier sound
	eachMP4Sample(s.t, file.Path, func(track *mp4.Track, _ *mp4.Sample, data []byte) {
		if frame, ok := hlstest.Identify(data); ok && track.Codec == mp4.CodecAVC1 {
			if shown = append(shown, frame.Index); track.EditList[0].MediaTime < 0 {
				delay = time.Duration(track.EditList[0].SegmentDuration) * time.Second / 90000
			}
		}
	})
	assert.NoError(s.t, os.Remove(file.Path))
	s.mu.Lock()
	defer s.mu.Unlock()
	s.saved, s.holes = s.saved+1, s.holes+len(file.Holes)
	if !assert.Equal(s.t, fmt.Sprintf("%03d.mp4", s.saved), filepath.Base(file.Path)) || len(shown) == 0 {
		return
	}
	var show *airing
	for _, candidate := range s.shows {
		if candidate.began.Before(file.Date.Add(time.Second)) {
			show = candidate
		}
	}
	if assert.NotNil(s.t, show, file) && assert.True(s.t, slices.IsSorted(shown) && shown[len(shown)-1] < len(show.filed), "%s mixes shows", file.Path) {
		show.enter(file.Holes, shown, file.Position+delay)
		if i := slices.Index(s.shows, show); i > 0 && slices.ContainsFunc(file.Holes, isOfShowBefore) {
			s.shows[i-1].openTail = true
		}
	}
}

// enter takes a file whose first picture has a position.
func (a *airing) enter(holes []download.Hole, shown []int, first time.Duration) {
	for _, index := range shown {
		a.filed[index]++
	}
	pictureAt := func(position time.Duration) int {
		return shown[0] + int((position-first).Round(time.Second/stationRate)*stationRate/time.Second)
	}
	for _, hole := range holes {
		switch {
		case hole.Role != player.RoleMain, isOfShowBefore(hole):
		case hole.Duration == 0 && hole.Position <= first:
			a.openHead = true
		case hole.Duration == 0:
			a.openTail = true
		default:
			for i := max(pictureAt(hole.Position), 0); i < min(pictureAt(hole.Position+hole.Duration), len(a.missing)); i++ {
				a.missing[i]++
			}
		}
	}
}

func isOfShowBefore(hole download.Hole) bool { return hole.Duration == 0 && hole.Position < 0 }

// settle judges the shows but the latest few: each picture is in one file or one hole.
func (s *station) settle(keep int) tally {
	s.mu.Lock()
	defer s.mu.Unlock()
	for ; len(s.shows) > keep; s.shows = slices.Delete(s.shows, 0, 1) {
		show := s.shows[0]
		first, last := slices.Index(show.filed, 1), 0
		for i, count := range show.filed {
			if count > 0 {
				last = i
			}
		}
		var wrong []string
		for i := range show.filed {
			count, unseen := show.filed[i]+show.missing[i], show.openHead && i < first || show.openTail && i > last
			if count > 1 || count == 0 && !unseen {
				wrong = append(wrong, fmt.Sprintf("%d: %d+%d", i, show.filed[i], show.missing[i]))
			}
			s.settled.lost += 1 - int(min(show.filed[i], 1))
		}
		assert.Empty(s.t, wrong[:min(len(wrong), 4)], "%s at %v: %d of %d pictures are not in files+holes once", s.name, show.began.UTC(), len(wrong), len(show.filed))
		s.settled.shows, s.settled.pictures = s.settled.shows+1, s.settled.pictures+len(show.filed)
	}
	return s.settled
}

// service runs a follower of some stations, as a system would that stops and kills it.
type service struct {
	t        *testing.T
	origin   *hlstest.Origin
	dir      string
	stations []*station
	random   *rand.Rand

	stops, kills int
}

// start runs the follower. With kill, it stops within a few changes to the disk.
func (s *service) start() (stop func(kill bool)) {
	var list []download.Channel
	for _, station := range s.stations {
		list = append(list, download.Channel{Name: station.name, URL: s.origin.URL("/" + station.name + "/main.m3u8")})
	}
	files := new(faultFS)
	options := download.WithFS(download.Options{Template: filepath.Join(s.dir, "{name}", "{n}.mp4"), Follow: true, SplitDuration: 5 * time.Minute, SplitAlign: true}, files)
	options.Player.Fetch.HTTPClient = s.origin.Client()
	batch := download.Batch{Options: options, Prepare: func(name string, options *download.Options) {
		options.OnFile = s.stations[slices.IndexFunc(list, func(c download.Channel) bool { return c.Name == name })].take
	}}
	ctx, cancel := context.WithCancel(s.t.Context())
	done := make(chan error)
	go func() { done <- batch.Run(ctx, list) }()
	return func(kill bool) {
		if kill {
			s.kills++
			// The stop that follows finishes files, so the kill may fall inside that.
			files.killIn(1+s.random.IntN(40), s.random.Float64())
		} else {
			s.stops++
		}
		cancel()
		if err := <-done; !kill {
			require.NoError(s.t, err)
		}
	}
}

// run keeps the service going until a time, and leaves it stopped.
func (s *service) run(until time.Time, longestRun time.Duration) {
	for time.Until(until) > 5*time.Minute {
		stop := s.start()
		time.Sleep(min(between(s.random, time.Second, longestRun), time.Until(until)-4*time.Minute))
		stop(s.random.IntN(3) > 0)
		time.Sleep(between(s.random, time.Second, []time.Duration{10 * time.Second, 2 * time.Minute}[s.random.IntN(2)]))
	}
	stop := s.start()
	time.Sleep(time.Until(until))
	stop(false)
}

func newService(t *testing.T, seed uint64) *service {
	origin := hlstest.NewOrigin()
	t.Cleanup(origin.Close)
	origin.SetLogging(false)
	return &service{t: t, origin: origin, dir: t.TempDir(), stations: stations(t, origin, seed), random: rand.New(rand.NewPCG(seed, 99))}
}

// airAll broadcasts on all stations, and returns what waits for their last shows.
func (s *service) airAll(until time.Time, longestShow, longestPause time.Duration) (wait func()) {
	var airing sync.WaitGroup
	for _, station := range s.stations {
		airing.Go(func() { station.air(until, longestShow, longestPause) })
	}
	return airing.Wait
}
