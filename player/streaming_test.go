package player_test

import (
	"bytes"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

const (
	bitRate     = 400_000
	longSegment = 6 * second
	segmentSize = bitRate / 8 * 6 // bytes
)

// inLongSegments makes a stream three segments long, and pads it to bitRate.
func inLongSegments(stream hlstest.Stream) hlstest.Stream {
	stream.Duration, stream.SegmentDuration, stream.FrameRate, stream.SampleRate = 3*longSegment, longSegment, 10, 8000
	if stream.Variants = slices.Clone(stream.Variants); stream.Variants == nil {
		stream.Variants = []hlstest.Variant{{GOP: 2 * second}}
	}
	stream.Variants[0].Bandwidth = bitRate
	return inFragments(stream, 500*ms)
}

// inFragments has fMP4 segments made of several fragments, as those of a finished
// low-latency event are. One fragment has all its video before its audio, so it
// cannot be played until nearly all has come.
func inFragments(stream hlstest.Stream, length time.Duration) hlstest.Stream {
	if stream.Container == hlstest.FMP4 {
		stream.Live = &hlstest.Live{Event: true, Elapsed: time.Hour, PartDuration: length}
	}
	return stream
}

// linkOf returns a link of so many times bitRate.
func linkOf(times float64) hlstest.Link {
	return hlstest.Trace(hlstest.Conditions{Bandwidth: int(times * bitRate), Latency: 20 * ms})
}

// streamed is a stream of long segments, with the origin that is to serve it.
type streamed struct {
	hlstest.Stream
	origin *hlstest.Origin
	size   int        // of a segment, in bytes
	kind   media.Kind // of the track that has most of them
}

// shape puts the origin behind a link of so many times the stream's bit rate.
func (s streamed) shape(times float64) { s.origin.Shape(linkOf(times * float64(s.size) / segmentSize)) }

func (s streamed) open(t *testing.T, options player.Options) *playback {
	t.Helper()
	return open(t, s.origin, s.origin.AddStream("s", s.Stream), options)
}

func (s streamed) play(t *testing.T, options player.Options) *playback {
	t.Helper()
	return play(t, s.origin, s.origin.AddStream("s", s.Stream), options)
}

func eachContainer(t *testing.T, test func(t *testing.T, s streamed)) {
	t.Helper()
	for name, stream := range map[string]hlstest.Stream{
		"ts":           {},
		"fmp4":         {Container: hlstest.FMP4},
		"packed-audio": {Variants: []hlstest.Variant{{AudioOnly: true, Container: hlstest.Packed}}},
		"aes-128":      {KeyPeriod: 2},
		"aes-128-fmp4": {KeyPeriod: 2, Container: hlstest.FMP4},
	} {
		t.Run(name, func(t *testing.T) {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				s := streamed{inLongSegments(stream), origin, segmentSize, media.Video}
				if s.Variants[0].AudioOnly {
					// Padding would all come before the first frame, so there are more frames instead.
					s.Tiny, s.SampleRate, s.kind = true, 64000, media.Audio
					origin.AddStream("s", s.Stream)
					s.size = len(get(t, origin, "/s/v0/0.aac"))
				}
				test(t, s)
			})
		})
	}
}

// firstTransfer returns when the first segment to come whole began and ended,
// counted from the opening of the player.
func (p *playback) firstTransfer() (from, to time.Duration) {
	transfer := eventsOf[player.SegmentLoaded](p)[0].Transfer
	return transfer.Start.Sub(p.opened), transfer.End.Sub(p.opened)
}

// listing gives a line for each sample, with all that does not depend on the link.
func (p *playback) listing() string {
	var text strings.Builder
	for _, s := range p.samples {
		fmt.Fprintf(&text, "track %d %s #%d dts %d pts %d for %d flags %d crc %08x %s\n",
			s.Track.ID, s.frame.Source, s.frame.Index, s.DTS, s.PTS, s.Duration, s.Flags, s.checksum, s.Date.Format(time.StampMilli))
	}
	return text.String()
}

func TestPlaybackBeginsWhileTheFirstSegmentArrives(t *testing.T) {
	eachContainer(t, func(t *testing.T, s streamed) {
		s.shape(1.5)
		p := s.play(t, player.Options{})
		p.requireWhole(0, s.Duration)
		from, to := p.firstTransfer()
		require.Greater(t, to-from, 3*second)
		assert.Less(t, p.samples[0].after, from+(to-from)/4)
		assert.Empty(t, eventsOf[player.Stalled](p))
		assert.Empty(t, p.warnings())
	})
}

func TestASlowLinkWaitsForTheWholeSegment(t *testing.T) {
	eachContainer(t, func(t *testing.T, s streamed) {
		s.shape(0.8)
		p := s.play(t, player.Options{})
		p.requireWhole(0, s.Duration)
		_, to := p.firstTransfer()
		assert.GreaterOrEqual(t, p.samples[0].after, to)
	})
}

// joined serves the first two segments of "s" as one, and the third after it.
func joined(t *testing.T, origin *hlstest.Origin, extension string, head ...string) string {
	t.Helper()
	origin.AddFile("/s/v0/both."+extension, slices.Concat(get(t, origin, "/s/v0/0."+extension), get(t, origin, "/s/v0/1."+extension)))
	list := mediaPlaylist(append(head, "12 both."+extension, "6 2."+extension)...)
	return origin.AddFile("/s/v0/joined.m3u8", bytes.Replace(list, []byte("TARGETDURATION:6"), []byte("TARGETDURATION:12"), 1))
}

func TestStreamingChangesNoSample(t *testing.T) {
	seekTo := func(at time.Duration) func(*playback) {
		return func(p *playback) { require.NoError(p.t, p.Seek(at, player.SeekPrecise)) }
	}
	jumpsOnce := func(index int) bool { return index == 1 }
	switching := func(first hlstest.Container) hlstest.Stream {
		other := hlstest.Variant{Bandwidth: bitRate + 1000, Width: 640, Height: 360, GOP: 2 * second, Container: hlstest.TS}
		return hlstest.Stream{Container: first, Variants: []hlstest.Variant{{GOP: 2 * second}, other}, BFrames: true}
	}
	for name, c := range map[string]struct {
		stream   hlstest.Stream
		serve    func(*testing.T, *hlstest.Origin) string
		control  func(*playback)
		duration time.Duration
		rotates  bool
	}{
		"ts":                   {},
		"aes-128":              {stream: hlstest.Stream{KeyPeriod: 1}},
		"b-frames":             {stream: hlstest.Stream{BFrames: true}},
		"b-frames-fmp4":        {stream: hlstest.Stream{BFrames: true, Container: hlstest.FMP4}},
		"separate-audio":       {stream: hlstest.Stream{Audio: separateAudio, BFrames: true}},
		"packed-audio":         {stream: hlstest.Stream{Audio: []hlstest.Rendition{{Container: hlstest.Packed}}}},
		"byte-ranges":          {stream: hlstest.Stream{SingleFile: true}},
		"long-gops":            {stream: hlstest.Stream{Variants: longGOPs, BFrames: true}},
		"wrap":                 {stream: hlstest.Stream{FirstTimestamp: 1<<33 - 3*90000}},
		"discontinuities":      {stream: hlstest.Stream{Splice: hlstest.Every(1), BFrames: true}},
		"discontinuities-both": {stream: hlstest.Stream{Splice: hlstest.Every(1), Audio: separateAudio, Container: hlstest.FMP4}},
		"unmarked-jumps":       {stream: hlstest.Stream{Splice: hlstest.Every(1), Edit: func(s *hlstest.Segment) { s.Discontinuity = false }}},
		"jump-in-segment": {stream: hlstest.Stream{Splice: jumpsOnce}, serve: func(t *testing.T, origin *hlstest.Origin) string {
			return joined(t, origin, "ts")
		}},
		"jump-in-segment-fmp4": {stream: hlstest.Stream{Splice: jumpsOnce, Container: hlstest.FMP4}, serve: func(t *testing.T, origin *hlstest.Origin) string {
			return joined(t, origin, "m4s", `#EXT-X-MAP:URI="init.mp4"`)
		}},
		"duration":          {stream: hlstest.Stream{BFrames: true}, duration: 3300 * ms},
		"precise-seek":      {stream: hlstest.Stream{BFrames: true}, control: seekTo(8700 * ms)},
		"precise-seek-fmp4": {stream: hlstest.Stream{BFrames: true, Container: hlstest.FMP4, Audio: separateAudio}, control: seekTo(6700 * ms)},
		"seek-in-long-gop":  {stream: hlstest.Stream{Variants: longGOPs}, control: seekTo(7 * second)},
		"switch":            {stream: switching(hlstest.TS), rotates: true},
		"switch-container":  {stream: switching(hlstest.FMP4), rotates: true},
	} {
		t.Run(name, func(t *testing.T) {
			playOn := func(link hlstest.Link) (listing string, warnings []player.WarningCode, early bool) {
				virtual(t, func(t *testing.T, origin *hlstest.Origin) {
					url, options := origin.AddStream("s", inLongSegments(c.stream)), player.Options{Duration: c.duration}
					if c.serve != nil {
						url = c.serve(t, origin)
					}
					if origin.Shape(link); c.rotates {
						options.Policy = &rotating{every: 1}
					}
					p := open(t, origin, url, options)
					if c.control != nil {
						c.control(p)
					}
					require.NoError(t, p.run())
					if c.rotates {
						require.Greater(t, len(p.sources(media.Video)), 1)
					}
					listing, warnings = p.listing(), p.warnings()
					early = !slices.ContainsFunc(eventsOf[player.SegmentLoaded](p), func(e player.SegmentLoaded) bool {
						return e.Stream.Role == player.RoleMain && e.Transfer.End.Sub(p.opened) <= p.samples[0].after && e.Position+e.Duration > p.samples[0].frame.Time
					})
				})
				return listing, warnings, early
			}
			want, wantWarnings, _ := playOn(nil)
			for _, times := range []float64{1.3, 2.5} {
				got, warnings, early := playOn(linkOf(times))
				assert.Equal(t, want, got, "at %v times the bit rate", times)
				assert.ElementsMatch(t, wantWarnings, warnings)
				assert.True(t, early || c.control != nil, "playback waited for a whole segment at %v times the bit rate", times)
			}
		})
	}
}

// ignoringRange answers as a server does that knows no Range.
func ignoringRange(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r.Header.Del("Range")
		next.ServeHTTP(w, r)
	})
}

// breakFirstSegment cuts the first transfer of a host's first segment in the
// middle, and applies a fault to the later ones.
func (s streamed) breakFirstSegment(host string, later hlstest.Fault) {
	s.origin.Inject(hlstest.Rule{Host: host, Path: "v0/0.*", Skip: 1}, later)
	s.origin.Inject(hlstest.Rule{Host: host, Path: "v0/0.*", Count: 1}, hlstest.Cut(s.size/2))
	s.shape(2)
}

func TestABrokenTransferGoesOn(t *testing.T) {
	for name, later := range map[string]hlstest.Fault{"by-range": hlstest.Delay(0), "from-the-start": ignoringRange} {
		t.Run(name, func(t *testing.T) {
			eachContainer(t, func(t *testing.T, s streamed) {
				s.breakFirstSegment("", later)
				p := s.play(t, player.Options{})
				assert.Less(t, p.samples[0].after, second, "playback began before the break")
				p.requireWhole(0, s.Duration)
				assert.Len(t, eventsOf[player.RequestFailed](p), 1)
				assert.Empty(t, p.warnings())
			})
		})
	}
}

func TestABackupFinishesABrokenSegment(t *testing.T) {
	eachContainer(t, func(t *testing.T, s streamed) {
		s.Hosts, s.BFrames = twoHosts, s.kind == media.Video
		s.breakFirstSegment("a.test", hlstest.Status(404))
		p := s.play(t, player.Options{})
		assert.Less(t, p.samples[0].after, second, "playback began before the break")
		p.requireWhole(0, s.Duration)
		assert.Empty(t, eventsOf[player.MediaMissing](p))
		assert.Empty(t, p.warnings())
	})
}

func TestOnlyTheRestOfABrokenSegmentIsMissing(t *testing.T) {
	eachContainer(t, func(t *testing.T, s streamed) {
		s.breakFirstSegment("", hlstest.Status(404))
		p := s.play(t, player.Options{SkipMissing: true})
		p.requireOrdered()
		missing, holes := eventsOf[player.MediaMissing](p), p.lost(s.kind)
		require.Len(t, missing, 1)
		require.Len(t, holes, 1)
		assert.InDelta(t, 3, holes[0][0], 0.6)
		assert.InDelta(t, 6, holes[0][1], 0.13)
		assert.InDelta(t, holes[0][0], missing[0].Position.Seconds(), 0.5)
		assert.Equal(t, longSegment, missing[0].Position+missing[0].Duration)
		assert.Empty(t, p.warnings())
	})
}

func TestWhatCameOfABrokenSegmentPlaysBeforeTheError(t *testing.T) {
	eachContainer(t, func(t *testing.T, s streamed) {
		s.breakFirstSegment("", hlstest.Status(404))
		p := s.open(t, player.Options{})
		var failure *player.SegmentError
		require.ErrorAs(t, p.run(), &failure)
		require.NoError(t, p.checker.Err())
		assert.InDelta(t, 3, p.of(s.kind)[len(p.of(s.kind))-1].frame.Time.Seconds(), 0.6)
	})
}

func TestASegmentThatChangesDuringItsTransferDoublesNothing(t *testing.T) {
	eachContainer(t, func(t *testing.T, s streamed) {
		// The same frames in other bytes, as when a segment has been packaged again.
		repackaged := s.Stream
		repackaged.Edit = func(segment *hlstest.Segment) { segment.Size = s.size * 5 / 4 }
		var replaced atomic.Bool
		s.breakFirstSegment("", func(next http.Handler) http.Handler {
			return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if !replaced.Swap(true) {
					s.origin.AddStream("s", repackaged)
				}
				ignoringRange(next).ServeHTTP(w, r)
			})
		})
		p := s.play(t, player.Options{SkipMissing: true})
		require.True(t, replaced.Load())
		p.requireOrdered()
		// Either the new bytes are spliced in, or the rest is a hole that is told.
		holes, missing := p.lost(s.kind), eventsOf[player.MediaMissing](p)
		require.Len(t, missing, len(holes))
		for i, hole := range holes {
			assert.InDelta(t, hole[1]-hole[0], missing[i].Duration.Seconds(), 0.5)
		}
		assert.InDelta(t, 18, p.samples[len(p.samples)-1].frame.Time.Seconds(), 0.2)
	})
}

// meter counts the bytes that the origin has got rid of.
type meter struct{ sent atomic.Int64 }

type meteredWriter struct {
	http.ResponseWriter
	meter *meter
}

func (w meteredWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }

func (w meteredWriter) Write(data []byte) (written int, err error) {
	for piece := range slices.Chunk(data, 64<<10) {
		n, err := w.ResponseWriter.Write(piece)
		if written += n; err != nil {
			return written, err
		}
		w.meter.sent.Add(int64(n))
	}
	return written, nil
}

func meterOn(origin *hlstest.Origin) *meter {
	m := new(meter)
	origin.Inject(hlstest.Rule{}, func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { next.ServeHTTP(meteredWriter{w, m}, r) })
	})
	return m
}

// watchLead slows the sink down, and keeps the most bytes by which the origin has
// been ahead of it, in a stream of so many bytes a second.
func (p *playback) watchLead(m *meter, byteRate float64) (most *int64) {
	most = new(int64)
	p.onSample = func(sample delivered) error {
		time.Sleep(5 * ms)
		*most = max(*most, m.sent.Load()-int64(sample.frame.Time.Seconds()*byteRate))
		return nil
	}
	return most
}

func TestAVeryLargeSegmentIsPlayedInLittleMemory(t *testing.T) {
	const size, length, allowed = 40 << 20, 100 * second, 14 << 20
	for _, container := range []hlstest.Container{hlstest.TS, hlstest.FMP4} {
		stream := light(hlstest.Stream{Duration: length, SegmentDuration: length, Container: container, Variants: []hlstest.Variant{{GOP: 2 * second}}})
		stream = inFragments(stream, 2*second)
		stream.Edit = func(s *hlstest.Segment) { s.Size = size }
		for name, c := range map[string]struct {
			duration, finishAt time.Duration
			from, to           time.Duration // the bounds of the end
		}{
			"whole":    {from: length - 200*ms, to: length},
			"duration": {duration: 30 * second, from: 29800 * ms, to: 30 * second},
			"finish":   {finishAt: 30 * second, from: 30 * second, to: 60 * second},
		} {
			t.Run(string(container)+"/"+name, func(t *testing.T) {
				virtual(t, func(t *testing.T, origin *hlstest.Origin) {
					m := meterOn(origin)
					p := open(t, origin, origin.AddStream("s", stream), player.Options{Unpaced: true, MaxBufferBytes: 4 << 20, Duration: c.duration})
					lead := p.watchLead(m, size/length.Seconds())
					if c.finishAt > 0 {
						p.once(c.finishAt, p.Finish)
					}
					require.NoError(t, p.run())
					require.NoError(t, p.checker.Err())
					p.requireOrdered()
					pictures := p.of(media.Video)
					end := pictures[len(pictures)-1].frame.Time
					assert.True(t, c.from <= end && end <= c.to, "it ended at %v", end)
					assert.Zero(t, pictures[0].frame.Time)
					assert.Less(t, *lead, int64(allowed))
					assert.Less(t, m.sent.Load(), int64(size*end.Seconds()/length.Seconds())+allowed, "bytes loaded")
					assert.Empty(t, p.warnings())
				})
			})
		}
	}
}

func TestALargeFragmentIsDeliveredInOrder(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		stream := light(hlstest.Stream{Duration: 12 * second, SegmentDuration: longSegment, Container: hlstest.FMP4})
		stream.Edit = func(s *hlstest.Segment) { s.Size = 20 << 20 }
		origin.Shape(hlstest.Trace(hlstest.Conditions{Bandwidth: 200e6}))
		play(t, origin, origin.AddStream("s", stream), unpaced).requireWhole(0, stream.Duration)
	})
}

func TestManyRequestsShareOneBudget(t *testing.T) {
	const size, budget = 512 << 10, 2 << 20
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		stream := light(hlstest.Stream{Duration: 80 * second, Edit: func(s *hlstest.Segment) { s.Size = size }})
		m := meterOn(origin)
		origin.Shape(hlstest.Trace(hlstest.Conditions{Bandwidth: 100e6, Latency: 100 * ms}))
		p := open(t, origin, origin.AddStream("s", stream), player.Options{Unpaced: true, Concurrency: 16, MaxBuffer: time.Hour, MaxBufferBytes: budget})
		lead := p.watchLead(m, size/2)
		p.once(32*second, func() { *lead = 0 }) // The first requests are made before any size is known.
		require.NoError(t, p.run())
		p.requireWhole(0, stream.Duration)
		assert.Greater(t, mostAtOnce(requests(origin, ".ts")), 2)
		assert.Less(t, *lead, int64(budget+2*size))
	})
}
