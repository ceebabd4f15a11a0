package mpegts

import (
	"crypto/md5"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/demux/demuxtest"
	"github.com/hlsplay/hlsplay/internal/format/demux/packed"
	"github.com/hlsplay/hlsplay/internal/format/ts"
	"github.com/hlsplay/hlsplay/media"
)

var decodeAll = flag.Bool("decode-all", false, "decode the video of every corpus stream, not only of the small ones")

type expectedTrack struct {
	Frames, Packets int
	Leading         int `json:"optional_leading"`
	SHA256          string
	Duration        float64
	DurationMax     float64 `json:"duration_max"`
}

func TestCorpus(t *testing.T) {
	dir := testtool.Corpus(t)
	var expected struct {
		Streams map[string]struct {
			Entry        string
			Features     []string
			Video, Audio *expectedTrack
		}
	}
	require.NoError(t, json.Unmarshal(readFile(t, dir, "expected.json"), &expected))
	for name, want := range expected.Streams {
		if !strings.HasPrefix(name, "ts-") && !strings.HasPrefix(name, "packed-") && !strings.HasPrefix(name, "sample-aes-") {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var got result
			for _, inputs := range renditions(t, filepath.Join(dir, want.Entry)) {
				demuxtest.RequireSameInRuns(t, len(name), func() demux.Demuxer { return demuxerFor(t, inputs[0].Data) }, inputs...)
				r := drain(t, demuxerFor(t, inputs[0].Data), inputs...)
				got.samples, got.problems = append(got.samples, r.samples...), append(got.problems, r.problems...)
			}
			harmless := []demux.Code{demux.UndecodableStart, demux.LateTables, demux.MissingTables}
			if slices.Contains(want.Features, "gap") { // One demuxer reads across it here, and sees packets missing.
				harmless = append(harmless, demux.DamagedMedia)
			}
			assert.Subset(t, harmless, got.problems)
			jumps := slices.ContainsFunc(want.Features, func(f string) bool {
				return f == "discontinuity" || f == "gap" || f == "untagged-timestamp-reset"
			})
			if audio := got.of(media.Audio); want.Audio != nil {
				require.Len(t, audio, want.Audio.Packets)
				checkTimes(t, audio, want.Audio, jumps)
				assert.Equal(t, want.Audio.SHA256, digest(each(audio, func(s media.Sample) string { return fmt.Sprintf("%x", md5.Sum(s.Data)) })))
			}
			if video := got.of(media.Video); want.Video != nil {
				checkTimes(t, video, want.Video, jumps)
				video = video[min(want.Video.Leading, max(len(video)-want.Video.Frames, 0)):]
				require.Equal(t, want.Video.Frames, len(video))
				if *decodeAll || len(video)*video[0].Track.Width*video[0].Track.Height < 20e6 {
					assert.Equal(t, want.Video.SHA256, digest(decode(t, video)))
				}
			}
		})
	}
}

func demuxerFor(t *testing.T, data []byte) demux.Demuxer {
	if data[0] == ts.SyncByte {
		return fresh(t)
	}
	return packed.New()
}

func checkTimes(t *testing.T, samples []media.Sample, want *expectedTrack, jumps bool) {
	var total int64
	breaks := 0
	for i, s := range samples {
		require.Positive(t, s.Duration)
		require.LessOrEqual(t, s.DTS, s.PTS)
		total += s.Duration
		if i > 0 {
			before := samples[i-1]
			if off := s.DTS - before.DTS - before.Duration; 2*max(off, -off) > before.Duration {
				breaks++
				assert.True(t, jumps, "sample %d is off by %d", i, off)
			}
		}
	}
	assert.LessOrEqual(t, breaks, 1)
	seconds := samples[0].Track.Time(total).Seconds()
	assert.Greater(t, seconds, want.Duration-0.1)
	assert.Less(t, seconds, max(want.Duration, want.DurationMax)+0.1)
}

func digest(sums []string) string {
	return fmt.Sprintf("%x", sha256.Sum256([]byte(strings.Join(sums, "\n")+"\n")))
}

// decode returns the MD5 of each picture that ffmpeg makes of the samples.
func decode(t *testing.T, video []media.Sample) []string {
	var stream []byte
	for _, sample := range video {
		stream = sample.AppendAnnexB(stream)
	}
	dir, name := t.TempDir(), "video."+string(video[0].Track.Codec)
	require.NoError(t, os.WriteFile(filepath.Join(dir, name), stream, 0o600))
	return frameSums(t, dir, name)
}

func frameSums(t *testing.T, dir, name string) []string {
	sums := testtool.Run(t, dir, "ffmpeg", "-v", "error", "-i", name, "-an", "-fps_mode", "passthrough", "-autoscale", "0", "-f", "framemd5", "-")
	return regexp.MustCompile(`(?m)[0-9a-f]{32}$`).FindAllString(string(sums), -1)
}

func readFile(tb testing.TB, path ...string) []byte {
	data, err := os.ReadFile(filepath.Join(path...))
	require.NoError(tb, err)
	return data
}

func attribute(line, name string) string {
	if match := regexp.MustCompile(`[:, ]` + name + `="?([^",]*)`).FindStringSubmatch(line); match != nil {
		return match[1]
	}
	return ""
}

// renditions loads the best variant of a playlist and its default audio.
func renditions(t *testing.T, path string) [][]demux.Input {
	lines := strings.Split(strings.ReplaceAll(string(readFile(t, path)), "\r", ""), "\n")
	best, variant, group := -1, "", ""
	for i, line := range lines {
		if rate, _ := strconv.Atoi(attribute(line, "BANDWIDTH")); strings.HasPrefix(line, "#EXT-X-STREAM-INF") && rate > best {
			best, variant, group = rate, lines[i+1], attribute(line, "AUDIO")
		}
	}
	dir := filepath.Dir(path)
	if variant == "" {
		return [][]demux.Input{segments(t, dir, lines)}
	}
	audio := ""
	for _, line := range lines {
		if attribute(line, "TYPE") == "AUDIO" && attribute(line, "GROUP-ID") == group && (audio == "" || attribute(line, "DEFAULT") == "YES") {
			audio = attribute(line, "URI")
		}
	}
	all := renditions(t, filepath.Join(dir, variant))
	if audio != "" && audio != variant {
		all = append(all, renditions(t, filepath.Join(dir, audio))...)
	}
	return all
}

func segments(t *testing.T, dir string, lines []string) (inputs []demux.Input) {
	var key *demux.Key
	var size, offset int
	for _, line := range lines {
		switch {
		case strings.HasPrefix(line, "#EXT-X-KEY"):
			iv, err := hex.DecodeString(attribute(line, "IV")[2:])
			require.NoError(t, err)
			key = &demux.Key{Bytes: readFile(t, dir, attribute(line, "URI")), IV: [16]byte(iv)}
		case strings.HasPrefix(line, "#EXT-X-BYTERANGE"):
			_, _ = fmt.Sscanf(line, "#EXT-X-BYTERANGE:%d@%d", &size, &offset) // The offset is optional.
		case line != "" && line[0] != '#':
			data, err := os.ReadFile(filepath.Join(dir, line))
			if os.IsNotExist(err) {
				continue // A gap.
			}
			require.NoError(t, err)
			if size > 0 {
				data, offset = data[offset:offset+size], offset+size
			}
			inputs = append(inputs, demux.Input{Data: data, Key: key})
		}
	}
	return inputs
}
