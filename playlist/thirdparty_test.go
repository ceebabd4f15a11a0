package playlist

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/grafov/m3u8"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
)

func TestCorpusAgreesWithAnotherParser(t *testing.T) {
	paths, err := filepath.Glob(filepath.Join(testtool.Corpus(t), "playlists", "*", "*.m3u8"))
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	var refused []string
	compared := 0
	for _, path := range paths {
		data, err := os.ReadFile(path)
		require.NoError(t, err)
		ours, err := Parse(data, Options{URL: base})
		if refusal, ok := errors.AsType[*Error](err); ok {
			assert.Positive(t, refusal.Line, path)
			refused = append(refused, filepath.Base(path))
			continue
		}
		// Templates and ambiguous playlists have no one right reading.
		theirs := otherParser(data)
		ambiguous := slices.Contains(ruleNames(ours), "duplicate-tag") || slices.Contains(ruleNames(ours), "missing-uri")
		if theirs == nil || ambiguous || bytes.Contains(data, []byte("{{")) {
			continue
		}
		compared++
		t.Run(filepath.Base(path), func(t *testing.T) {
			switch ours := ours.(type) {
			case *Media:
				require.IsType(t, &m3u8.MediaPlaylist{}, theirs)
				compareMedia(t, ours, theirs.(*m3u8.MediaPlaylist))
			case *Multivariant:
				require.IsType(t, &m3u8.MasterPlaylist{}, theirs)
				compareVariants(t, ours, theirs.(*m3u8.MasterPlaylist))
			}
		})
	}
	assert.Equal(t, []string{"emptyTargetDuration.m3u8", "invalidMediaSequence.m3u8", "negativeMediaSequence.m3u8"}, refused)
	assert.Greater(t, compared, len(paths)*9/10)
	t.Logf("compared %d of %d", compared, len(paths))
}

// otherParser returns nil for a playlist that grafov/m3u8 refuses or panics on.
func otherParser(data []byte) m3u8.Playlist {
	defer func() { _ = recover() }()
	parsed, _, err := m3u8.DecodeFrom(bytes.NewReader(data), false)
	if err != nil {
		return nil
	}
	return parsed
}

func resolved(t *testing.T, uri string) string {
	url, err := Resolve(base, strings.TrimSpace(uri))
	require.NoError(t, err)
	return url
}

// compareMedia leaves out what the other parser gets wrong: implied offsets,
// all keys but the last, numbers after a skip and segments without EXTINF.
func compareMedia(t *testing.T, ours *Media, theirs *m3u8.MediaPlaylist) {
	assert.Equal(t, theirs.Closed, ours.EndList)
	assert.Equal(t, theirs.Iframe, ours.IFramesOnly)
	assert.Equal(t, theirs.SeqNo, ours.MediaSequence)
	assert.Equal(t, theirs.DiscontinuitySeq, ours.DiscontinuitySequence)
	segments := slices.DeleteFunc(slices.Clone(ours.Segments), func(s *Segment) bool {
		return slices.ContainsFunc(ours.Problems, func(p Problem) bool { return p.Rule == "segment-duration" && p.Line == s.Line })
	})
	require.Len(t, segments, int(theirs.Count()))
	for i, s := range segments {
		other := theirs.Segments[i]
		assert.Equal(t, resolved(t, other.URI), s.URL)
		assert.InDelta(t, other.Duration, s.Duration.Seconds(), 1e-9)
		assert.Equal(t, other.Discontinuity, s.Discontinuity)
		assert.Equal(t, other.Limit, s.Range.Length)
		if other.Offset != 0 {
			assert.Equal(t, other.Offset, s.Range.Offset)
		}
		if !other.ProgramDateTime.IsZero() {
			assert.Equal(t, other.ProgramDateTime.UTC(), s.Date)
		}
		if other.Map != nil {
			assert.Equal(t, resolved(t, other.Map.URI), s.Init.URL)
			assert.Equal(t, ByteRange{other.Map.Offset, other.Map.Limit}, s.Init.Range)
		}
		if key := other.Key; key != nil && key.Method != "NONE" {
			assert.True(t, slices.ContainsFunc(s.Keys, func(k Key) bool { return string(k.Method) == key.Method && k.URL == resolved(t, key.URI) }))
		}
	}
}

func compareVariants(t *testing.T, ours *Multivariant, theirs *m3u8.MasterPlaylist) {
	all := slices.SortedFunc(slices.Values(slices.Concat(ours.Variants, ours.IFrameVariants)), func(a, b Variant) int { return a.Line - b.Line })
	require.Len(t, all, len(theirs.Variants))
	for i, v := range all {
		other := theirs.Variants[i]
		assert.Equal(t, resolved(t, other.URI), v.URL)
		assert.EqualValues(t, other.Bandwidth, v.Bandwidth)
		assert.EqualValues(t, other.AverageBandwidth, v.AverageBandwidth)
		assert.Equal(t, splitList(other.Codecs, ","), v.Codecs)
		assert.Equal(t, []string{other.Audio, other.Video}, []string{v.Audio, v.Video})
		for _, alternative := range other.Alternatives {
			assert.True(t, slices.ContainsFunc(ours.Renditions, func(r Rendition) bool {
				return r.GroupID == alternative.GroupId && r.Name == alternative.Name && r.Language == alternative.Language && r.Default == alternative.Default
			}), alternative.Name)
		}
	}
}

const source = "-v error -f lavfi -i testsrc=size=64x48:rate=10:duration=3 -f lavfi -i sine=duration=3 -c:v libx264 -preset ultrafast -g 10 -pix_fmt yuv420p -c:a aac "

// assertStrictlySound parses all the playlists that a packager wrote.
func assertStrictlySound(t *testing.T, dir string, count int) {
	paths, err := filepath.Glob(filepath.Join(dir, "*.m3u8"))
	require.NoError(t, err)
	require.Len(t, paths, count)
	for _, path := range paths {
		data, err := os.ReadFile(path)
		require.NoError(t, err)
		parsed, err := Parse(data, Options{URL: base, Strict: true})
		require.NoError(t, err, "%s", data)
		assert.NotContains(t, ruleNames(parsed), "empty-playlist")
	}
}

func TestFFmpegRaisesNoFalseAlarm(t *testing.T) {
	dir := t.TempDir()
	args := source
	for name, options := range map[string]string{
		"live":   "-hls_list_size 2 -hls_flags omit_endlist+program_date_time+discont_start+independent_segments -hls_allow_cache 0",
		"ranges": "-hls_segment_type fmp4 -hls_flags single_file -hls_playlist_type vod",
		"keys":   "-hls_enc 1 -hls_enc_key 0123456789abcdef -hls_playlist_type event",
		"group%v": "-map 0:v -map 1:a -map 1:a -master_pl_name main.m3u8 " +
			"-var_stream_map v:0,agroup:a|a:0,agroup:a,default:yes,language:fi|a:1,agroup:a,language:sv",
	} {
		args += " -c:v libx264 -preset ultrafast -g 10 -b:v 50k -c:a aac -hls_time 1 " + options + " " + name + ".m3u8"
	}
	fields := strings.Fields(args)
	for i := range fields {
		fields[i] = strings.ReplaceAll(fields[i], "|", " ")
	}
	testtool.Run(t, dir, "ffmpeg", fields...)
	assertStrictlySound(t, dir, 7)
}

func TestShakaPackagerRaisesNoFalseAlarm(t *testing.T) {
	testtool.Need(t, "packager")
	input := filepath.Join(t.TempDir(), "in.mp4")
	testtool.Run(t, "", "ffmpeg", append(strings.Fields(source), input)...)
	for _, scheme := range []string{"cbcs", "cenc"} {
		dir := t.TempDir()
		testtool.Run(t, dir, "packager",
			"in="+input+",stream=video,init_segment=v.mp4,segment_template=v$Number$.m4s,playlist_name=v.m3u8,iframe_playlist_name=i.m3u8",
			"in="+input+",stream=audio,init_segment=a.mp4,segment_template=a$Number$.m4s,playlist_name=a.m3u8,language=fi",
			"--segment_duration=1", "--hls_master_playlist_output=main.m3u8", "--enable_raw_key_encryption", "--clear_lead=1", "--protection_scheme="+scheme,
			"--keys=key_id="+strings.Repeat("12", 16)+":key="+strings.Repeat("34", 16))
		assertStrictlySound(t, dir, 4)
	}
}
