package sink_test

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/demux/fmp4"
	"github.com/hlsplay/hlsplay/media"
)

var errDiskFull = errors.New("disk full")

// memFile is a file whose process dies, or whose disk fills, in mid-write.
type memFile struct {
	data    []byte
	limit   int // the bytes it takes before it fails; 0 for no limit
	written int
	writes  []int // the value of written after each write
}

func (f *memFile) dead() bool { return f.limit > 0 && f.written >= f.limit }

func (f *memFile) ReadAt(p []byte, at int64) (int, error) {
	return bytes.NewReader(f.data).ReadAt(p, at)
}

func (f *memFile) Write(p []byte) (int, error) { return f.WriteAt(p, int64(len(f.data))) }

func (f *memFile) WriteAt(p []byte, at int64) (n int, err error) {
	if f.limit > 0 && f.written+len(p) > f.limit {
		p, err = p[:f.limit-f.written], errDiskFull
	}
	if grow := int(at) + len(p) - len(f.data); grow > 0 && len(p) > 0 {
		f.data = append(f.data, make([]byte, grow)...)
	}
	f.written += len(p)
	f.writes = append(f.writes, f.written)
	return copy(f.data[min(int(at), len(f.data)):], p), err
}

func (f *memFile) Truncate(size int64) error {
	if f.dead() {
		return errDiskFull
	}
	f.data = append(f.data, make([]byte, max(int(size)-len(f.data), 0))...)[:size]
	return nil
}

func (f *memFile) Sync() error {
	if f.dead() {
		return errDiskFull
	}
	return nil
}

type closingSink interface {
	media.Sink
	io.Closer
}

type writer interface {
	closingSink
	Flush() error
	State() []byte
}

// feed delivers samples as the player does, and calls after for each.
func feed(out media.Sink, samples []media.Sample, after func(i int) error) error {
	var tracks []media.Track
	current := map[int]*media.Track{}
	for i, s := range samples {
		if current[s.Track.ID] != s.Track {
			current[s.Track.ID] = s.Track
			tracks = slices.DeleteFunc(slices.Clone(tracks), func(t media.Track) bool { return t.ID == s.Track.ID })
			tracks = append(tracks, *s.Track)
			slices.SortFunc(tracks, func(a, b media.Track) int { return a.ID - b.ID })
			if err := out.SetTracks(tracks); err != nil {
				return err
			}
		}
		if err := out.WriteSample(s); err != nil {
			return err
		}
		if after != nil {
			if err := after(i); err != nil {
				return err
			}
		}
	}
	return nil
}

// writeAll declares the first form of every track, writes all and closes.
func writeAll(tb testing.TB, out closingSink, samples []media.Sample) {
	tb.Helper()
	var tracks []media.Track
	for _, s := range samples {
		if !slices.ContainsFunc(tracks, func(t media.Track) bool { return t.ID == s.Track.ID }) {
			tracks = append(tracks, *s.Track)
		}
	}
	slices.SortFunc(tracks, func(a, b media.Track) int { return a.ID - b.ID })
	require.NoError(tb, out.SetTracks(tracks))
	for _, s := range samples {
		require.NoError(tb, out.WriteSample(s))
	}
	require.NoError(tb, out.Close())
}

// clip is two seconds of one track that ffmpeg encoded.
type clip struct {
	file    []byte
	samples []media.Sample
}

// A recipe is a source of ffmpeg's, and the options that encode it.
const (
	x265Options = " -c:v libx265 -preset ultrafast -x265-params log-level=none:keyint=10:open-gop=0:info=0"

	h264Small  = "testsrc2=s=160x96:r=25 -c:v libx264 -preset veryfast -bf 2 -g 10"
	h264Large  = "testsrc2=s=320x176:r=25 -c:v libx264 -preset superfast -bf 2 -g 10 -b:v 1500k"
	h265Small  = "testsrc2=s=64x64:r=25" + x265Options
	h265Large  = "testsrc2=s=128x64:r=25" + x265Options
	av1Small   = "testsrc2=s=64x64:r=5 -c:v libaom-av1 -cpu-used 8 -usage realtime"
	vp9Small   = "testsrc2=s=64x64:r=10 -c:v libvpx-vp9 -deadline realtime"
	aacStereo  = "sine=r=48000 -ac 2 -c:a aac -aac_coder fast"
	aacMono    = "sine=r=44100:f=880 -c:a aac -aac_coder fast"
	aacQuad    = "sine=r=16000 -af aformat=channel_layouts=quad -c:a aac -aac_coder fast"
	mp3Mono    = "sine=r=22050 -c:a libmp3lame"
	ac3Six     = "sine=r=48000 -ac 6 -c:a ac3"
	ac3Mono    = "sine=r=44100 -c:a ac3"
	eac3Mono   = "sine=r=48000 -c:a eac3"
	opusSix    = "sine=r=48000 -ac 6 -c:a libopus -compression_level 0"
	flac24Bits = "sine=r=96000 -c:a flac -sample_fmt s32"
	alacMono   = "sine=r=44100 -c:a alac"
)

var usualRecipes = []string{
	h264Small, h264Large, h265Small, h265Large, av1Small, vp9Small,
	aacStereo, aacMono, aacQuad, mp3Mono, ac3Six, ac3Mono, eac3Mono, opusSix, flac24Bits, alacMono,
}

var (
	clipsLock sync.Mutex
	clips     = map[string]clip{}
)

// encode makes the usual recipes in one run, as starting ffmpeg is the main cost.
func encode(tb testing.TB, recipe string) clip {
	tb.Helper()
	clipsLock.Lock()
	defer clipsLock.Unlock()
	if made, ok := clips[recipe]; ok {
		return made
	}
	recipes := []string{recipe}
	if slices.Contains(usualRecipes, recipe) {
		recipes = usualRecipes
	}
	for i, file := range encodeAll(tb, "-t 2 -movflags empty_moov+delay_moov+frag_keyframe -f mp4", recipes...) {
		clips[recipes[i]] = clip{file, demuxMP4(tb, file)}
	}
	return clips[recipe]
}

// encodeAll returns a file for each recipe. output is ffmpeg's options for its
// length and container.
func encodeAll(tb testing.TB, output string, recipes ...string) (files [][]byte) {
	tb.Helper()
	var inputs, outputs string
	for i, recipe := range recipes {
		source, options, _ := strings.Cut(recipe, " ")
		inputs += " -f lavfi -i " + source
		outputs += fmt.Sprintf(" -map %d %s -strict -2 %s %[1]d", i, options, output)
	}
	dir := tb.TempDir()
	testtool.Run(tb, dir, "ffmpeg", strings.Fields("-v error"+inputs+outputs)...)
	for i := range recipes {
		file, err := os.ReadFile(filepath.Join(dir, strconv.Itoa(i)))
		require.NoError(tb, err)
		files = append(files, file)
	}
	return files
}

func demuxMP4(tb testing.TB, file []byte) []media.Sample {
	tb.Helper()
	demuxer, err := fmp4.New(nil)
	require.NoError(tb, err)
	return demuxAll(tb, demuxer, file)
}

func demuxAll(tb testing.TB, demuxer demux.Demuxer, file []byte) []media.Sample {
	tb.Helper()
	var body, rest demux.Batch
	require.NoError(tb, demuxer.Demux(demux.Input{Data: bytes.Clone(file)}, &body))
	demuxer.Flush(&rest)
	require.Empty(tb, append(body.Problems, rest.Problems...))
	return append(body.Samples, rest.Samples...)
}

// at returns the clip's samples as track id, moved later by start.
func (c clip) at(id int, start time.Duration, edits ...func(*media.Track)) []media.Sample {
	track := *c.samples[0].Track
	track.ID = id
	for _, edit := range edits {
		edit(&track)
	}
	samples := slices.Clone(c.samples)
	for i := range samples {
		s := &samples[i]
		s.Track, s.DTS, s.PTS = &track, s.DTS+track.Ticks(start), s.PTS+track.Ticks(start)
	}
	return samples
}

func interleave(tracks ...[]media.Sample) []media.Sample {
	samples := slices.Concat(tracks...)
	slices.SortStableFunc(samples, func(a, b media.Sample) int { return cmp.Compare(a.DecodeTime(), b.DecodeTime()) })
	return samples
}

var english = &media.Track{ID: 9, Kind: media.Subtitle, Codec: media.WebVTT, Timescale: 1000, Language: "en"}

func cue(fromMS, toMS int64, text string) media.Sample {
	return media.Sample{Track: english, DTS: fromMS, PTS: fromMS, Duration: toMS - fromMS, Flags: media.Keyframe, Data: []byte(text)}
}

// ffmpeg runs ffmpeg on a file, with "-i" in args standing for the input.
func ffmpeg(tb testing.TB, file []byte, args string) string {
	tb.Helper()
	return judge(tb, "ffmpeg", file, "-xerror "+args)
}

func judge(tb testing.TB, program string, file []byte, args string) string {
	tb.Helper()
	dir := tb.TempDir()
	require.NoError(tb, os.WriteFile(filepath.Join(dir, "in"), file, 0o600))
	return string(testtool.Run(tb, dir, program, strings.Fields("-v error "+strings.Replace(args+" ", "-i ", "-i in ", 1))...))
}

// decoded has the frames of each file that decode has seen, since most tests
// compare with the same few clips.
var decoded sync.Map

// decode returns, for each file, the hash of every frame of its first track,
// edit lists aside. Give it all files at once, as starting ffmpeg is the main cost.
func decode(tb testing.TB, files ...[]byte) (frames [][]string) {
	tb.Helper()
	var fresh [][]byte
	for _, file := range files {
		if _, seen := decoded.Load(sha256.Sum256(file)); !seen && !slices.ContainsFunc(fresh, func(other []byte) bool { return bytes.Equal(file, other) }) {
			fresh = append(fresh, file)
		}
	}
	if len(fresh) > 0 {
		for i, hashes := range hashFrames(tb, fresh) {
			decoded.Store(sha256.Sum256(fresh[i]), hashes)
		}
	}
	for _, file := range files {
		hashes, _ := decoded.Load(sha256.Sum256(file))
		frames = append(frames, hashes.([]string))
	}
	return frames
}

func hashFrames(tb testing.TB, files [][]byte) [][]string {
	tb.Helper()
	dir := tb.TempDir()
	var inputs, outputs string
	for i, file := range files {
		require.NoError(tb, os.WriteFile(filepath.Join(dir, strconv.Itoa(i)), file, 0o600))
		if string(file[4:8]) == "ftyp" {
			inputs += " -ignore_editlist 1"
		}
		inputs += fmt.Sprintf(" -threads 1 -i %d", i)
		outputs += fmt.Sprintf(" -map %d:0 -fps_mode passthrough -autoscale 0 -threads 1 -f framemd5 %[1]d.md5", i)
	}
	testtool.Run(tb, dir, "ffmpeg", strings.Fields("-v error -xerror"+inputs+outputs)...)
	hashes := make([][]string, len(files))
	for i := range files {
		text, err := os.ReadFile(filepath.Join(dir, fmt.Sprint(i, ".md5")))
		require.NoError(tb, err)
		for line := range strings.Lines(string(text)) {
			if line[0] != '#' {
				hashes[i] = append(hashes[i], strings.TrimSpace(strings.Split(line, ",")[5]))
			}
		}
		require.NotEmpty(tb, hashes[i])
	}
	return hashes
}

// framePairs gathers files that must decode to the frames of their sources.
type framePairs struct {
	names []string
	files [][]byte // each source, and then its copy
}

func (p *framePairs) add(name string, source, written []byte) {
	p.names, p.files = append(p.names, name), append(p.files, source, written)
}

func (p *framePairs) check(tb testing.TB) {
	tb.Helper()
	frames := decode(tb, p.files...)
	for i, name := range p.names {
		assert.Equal(tb, frames[2*i], frames[2*i+1], name)
	}
}

type report struct {
	Streams []stream
	Packets []packet
	Format  struct {
		Duration float64 `json:"duration,string"`
	}
}

type stream struct {
	Codec       string `json:"codec_name"`
	Aspect      string `json:"sample_aspect_ratio"`
	Tags        map[string]string
	Disposition map[string]int
}

type packet struct {
	Stream int     `json:"stream_index"`
	PTS    float64 `json:"pts_time,string"`
	DTS    float64 `json:"dts_time,string"`
	Flags  string
}

func probe(tb testing.TB, file []byte) report {
	tb.Helper()
	var r report
	require.NoError(tb, json.Unmarshal([]byte(judge(tb, "ffprobe", file, "-show_streams -show_packets -show_format -of json -i")), &r))
	return r
}

func (r report) packets(stream int) []packet {
	return slices.DeleteFunc(slices.Clone(r.Packets), func(p packet) bool { return p.Stream != stream })
}

// requireTimes checks that packets are the samples, with origin as time zero.
func requireTimes(tb testing.TB, samples []media.Sample, origin time.Duration, packets []packet, tolerance float64) {
	tb.Helper()
	require.Len(tb, packets, len(samples))
	for i, s := range samples {
		require.InDelta(tb, (s.Time() - origin).Seconds(), packets[i].PTS, tolerance, "PTS of sample %d", i)
		require.Equal(tb, s.Flags.Has(media.Keyframe), packets[i].Flags[0] == 'K', "sample %d", i)
		if i > 0 {
			require.Greater(tb, packets[i].DTS, packets[i-1].DTS)
		}
	}
}
