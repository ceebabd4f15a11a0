package fmp4

import (
	"bytes"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/playlist"
)

type answer struct {
	Frames, Packets int
	SHA256          string
}

func TestCorpus(t *testing.T) {
	corpus := testtool.Corpus(t)
	var expected struct {
		Streams map[string]struct{ Video, Audio answer }
	}
	require.NoError(t, json.Unmarshal(readFile(t, corpus, "expected.json"), &expected))
	for _, name := range []string{
		"cbcs-fmp4/audio", "cbcs-fmp4/video", "cenc-fmp4/index", "fmp4-emsg/index", "fmp4-i-frames-only/media", "fmp4-muxed/playlist",
		"fmp4-separate-audio/stream_0", "fmp4-separate-audio/stream_1", "mixed-ts-video-fmp4-audio/bear-640x360-audio",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			stream, file, _ := strings.Cut(name, "/")
			byKind := readPlaylist(t, filepath.Join(corpus, "streams", stream), file+".m3u8")
			require.NotEmpty(t, byKind)
			want := expected.Streams[stream]
			if audio := byKind[media.Audio]; audio != nil {
				assert.Len(t, audio, want.Audio.Packets)
				assert.Equal(t, want.Audio.SHA256, digest(each(audio, func(s media.Sample) string { return fmt.Sprintf("%x", md5.Sum(s.Data)) })))
			}
			if video := byKind[media.Video]; video != nil {
				assert.Len(t, video, want.Video.Frames)
				assert.Equal(t, want.Video.SHA256, digest(decode(t, video)))
			}
		})
	}
}

func readPlaylist(t *testing.T, dir, file string) map[media.Kind][]media.Sample {
	t.Helper()
	const base = "http://localhost/"
	parsed, err := playlist.Parse(readFile(t, dir, file), playlist.Options{URL: base})
	require.NoError(t, err)
	pl := parsed.(*playlist.Media)
	load := func(url string, part playlist.ByteRange) []byte {
		if _, encoded, ok := strings.Cut(url, ";base64,"); ok {
			data, err := base64.StdEncoding.DecodeString(encoded)
			require.NoError(t, err)
			return data
		}
		data := readFile(t, dir, strings.TrimPrefix(url, base))
		if part.Length > 0 {
			return data[part.Offset:][:part.Length]
		}
		return data
	}
	byKind := map[media.Kind][]media.Sample{}
	d := newDemuxer(t, load(pl.Segments[0].Init.URL, pl.Segments[0].Init.Range))
	for _, segment := range pl.Segments {
		in := demux.Input{Data: load(segment.URL, segment.Range), IFrame: pl.IFramesOnly}
		for _, key := range segment.Keys {
			in.Key = &demux.Key{Bytes: load(key.URL, playlist.ByteRange{})}
		}
		var out demux.Batch
		require.NoError(t, d.Demux(in, &out))
		require.Empty(t, out.Problems)
		for _, s := range out.Samples {
			byKind[s.Track.Kind] = append(byKind[s.Track.Kind], s)
		}
	}
	return byKind
}

// decode returns the MD5 of each frame.
func decode(t *testing.T, video []media.Sample) (sums []string) {
	t.Helper()
	var stream []byte
	for _, s := range video {
		stream = s.AppendAnnexB(stream)
	}
	dir, name := t.TempDir(), "video."+string(video[0].Track.Codec)
	require.NoError(t, os.WriteFile(filepath.Join(dir, name), stream, 0o600))
	for line := range bytes.Lines(execute(t, dir, "ffmpeg -i "+name+" -fps_mode passthrough -autoscale 0 -f framemd5 -")) {
		if fields := strings.Fields(string(line)); line[0] != '#' {
			sums = append(sums, fields[len(fields)-1])
		}
	}
	return sums
}

func digest(sums []string) string {
	return fmt.Sprintf("%x", sha256.Sum256([]byte(strings.Join(sums, "\n")+"\n")))
}
