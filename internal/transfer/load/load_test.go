package load

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/playlist"
)

func TestBadContentIsFetchedAgainAndNamed(t *testing.T) {
	const cbc, gcm = playlist.AES128, playlist.AES256GCM
	sealed := sealCBC(ts, key16, 7)
	for name, c := range map[string]struct {
		method        playlist.Method
		segment, key  [][]byte
		segments      int // requests
		keys          int
		problem       demux.Code
		err           error
		errorMentions string
	}{
		"clear":             {segment: [][]byte{ts}, segments: 1},
		"page once":         {segment: [][]byte{page, ts}, segments: 2},
		"page":              {segment: [][]byte{page}, segments: 2, err: ErrNotMedia, errorMentions: "an HTML page"},
		"playlist":          {segment: [][]byte{[]byte("#EXTM3U\n")}, segments: 2, err: ErrNotMedia, errorMentions: "a playlist"},
		"no key tag":        {segment: [][]byte{sealed}, segments: 2, err: ErrNotMedia, errorMentions: "binary"},
		"derived IV":        {cbc, [][]byte{sealed}, [][]byte{key16}, 1, 1, "", nil, ""},
		"key with newline":  {cbc, [][]byte{sealed}, [][]byte{[]byte("0123456789abcdef\r\n")}, 1, 1, KeyNewline, nil, ""},
		"stale key":         {cbc, [][]byte{sealed}, [][]byte{otherKey, key16}, 2, 2, "", nil, ""},
		"wrong key":         {cbc, [][]byte{sealed}, [][]byte{otherKey}, 2, 2, "", ErrWrongKey, "origin.test/key"},
		"cut in a block":    {cbc, [][]byte{sealed[:700]}, [][]byte{key16}, 2, 1, "", ErrTruncated, "700 bytes"},
		"cut after a block": {cbc, [][]byte{sealed[:704]}, [][]byte{key16}, 2, 1, "", ErrTruncated, "padding"},
		"cut once":          {cbc, [][]byte{sealed[:704], sealed}, [][]byte{key16}, 2, 1, "", nil, ""},
		"old clear copy":    {cbc, [][]byte{tables, sealed}, [][]byte{key16}, 2, 1, "", nil, ""},
		"always clear":      {cbc, [][]byte{ts}, [][]byte{key16}, 2, 1, NotEncrypted, nil, ""},
		"page under a key":  {cbc, [][]byte{page[:32]}, [][]byte{key16}, 2, 1, "", ErrNotMedia, "an HTML page"},
		"encrypted page":    {cbc, [][]byte{sealCBC(page, key16, 7)}, [][]byte{key16}, 2, 1, "", ErrNotMedia, "an HTML page"},
		"CTR wrong key":     {playlist.AES256CTR, [][]byte{sealed}, [][]byte{key32}, 2, 2, "", ErrWrongKey, ""},
		"GCM":               {gcm, [][]byte{sealGCM(ts, key32)}, [][]byte{key32}, 1, 1, "", nil, ""},
		"GCM wrong key":     {gcm, [][]byte{sealGCM(ts, key32)}, [][]byte{make([]byte, 32)}, 2, 2, "", ErrWrongKey, "tag"},
		"GCM stripped":      {gcm, [][]byte{ts}, [][]byte{key32}, 2, 1, "", nil, "cannot authenticate"},
	} {
		t.Run(name, func(t *testing.T) {
			loader, origin := newLoader(t, Options{}, files{"segment": c.segment, "key": c.key})
			job := jobFor(nil)
			if c.method != "" {
				job = jobFor(keyTag(c.method))
			}
			result, err := loader.Load(t.Context(), job)
			assert.Equal(t, []int{c.segments, c.keys}, []int{origin.requests["segment"], origin.requests["key"]})
			if c.err != nil || c.errorMentions != "" {
				require.ErrorContains(t, err, c.errorMentions)
				assert.ErrorContains(t, err, "segment "+base+"segment")
				assert.NotContains(t, err.Error(), "SECRET")
				if c.err != nil {
					assert.ErrorIs(t, err, c.err)
				}
				return
			}
			require.NoError(t, err)
			assert.Equal(t, ts, result.Data)
			assert.Equal(t, demux.MPEGTS, result.Format)
			assert.Equal(t, c.problem != "", len(result.Problems) > 0 && result.Problems[0].Code == c.problem)
		})
	}
}

func TestNoWrongKeyYieldsMedia(t *testing.T) {
	sealed := sealCBC(ts, key16, 7)
	for i := range 1500 { // several of these leave valid padding
		loader, _ := newLoader(t, Options{Key: append([]byte{byte(i), byte(i >> 8)}, otherKey[2:]...)}, files{"segment": {sealed}})
		_, err := loader.Load(t.Context(), jobFor(keyTag(playlist.AES128)))
		require.ErrorIs(t, err, ErrWrongKey)
	}
}

func TestEmptyAndHeaderlessBodies(t *testing.T) {
	const cue = "00:01.000 --> 00:02.000\nhello\n"
	for _, c := range []struct {
		body        string
		text, fails bool
		want        demux.Format
	}{
		{body: ""},
		{body: "", text: true},
		{body: "\n\n", text: true, want: demux.WebVTT},
		{body: "WEBVTT\n", text: true, want: demux.WebVTT},
		{body: "1\n" + cue, text: true, want: demux.WebVTT},
		{body: cue, fails: true},
		{body: "Not found", text: true, fails: true},
		{body: "<html><!-- x --></html>", text: true, fails: true},
	} {
		for _, keys := range [][]playlist.Key{nil, keyTag(playlist.AES128)} {
			body := []byte(c.body)
			if keys != nil {
				body = sealCBC(body, key16, 7)
			}
			loader, _ := newLoader(t, Options{Key: key16}, files{"segment": {body}})
			job := jobFor(keys)
			job.Text = c.text
			result, err := loader.Load(t.Context(), job)
			if c.fails {
				assert.ErrorIs(t, err, ErrNotMedia, c.body)
			} else if assert.NoError(t, err, c.body) {
				assert.Equal(t, c.body, string(result.Data))
				assert.Equal(t, c.want, result.Format)
			}
		}
	}
}

func TestInitUsesTheKeyOfItsOwnTag(t *testing.T) {
	initKey := []playlist.Key{{Method: playlist.AES128, URL: base + "init-key", IV: append(make([]byte, 15), 9)}}
	for name, c := range map[string]struct {
		body     []byte
		keys     []playlist.Key
		problems []demux.Code
	}{
		"MAP before KEY":    {movie, nil, nil},
		"KEY before MAP":    {sealCBC(movie, otherKey, 9), initKey, nil},
		"clear by mistake":  {movie, initKey, []demux.Code{NotEncrypted}},
		"sample encryption": {movie, []playlist.Key{{Method: playlist.SampleAES, URL: "skd://a"}}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			loader, origin := newLoader(t, Options{}, files{
				"segment": {sealCBC(fragment, key16, 7)}, "key": {key16}, "init": {c.body}, "init-key": {otherKey},
			})
			job := jobFor(keyTag(playlist.AES128))
			job.Segment.Init = &playlist.Init{URL: base + "init", Keys: c.keys}
			require.NoError(t, loader.PreloadInit(t.Context(), base, 0, job.Segment.Init))
			mustLoad(t, loader, job).Release()
			result := mustLoad(t, loader, job)
			assert.Equal(t, movie, result.Init)
			assert.Equal(t, fragment, result.Data)
			assert.Equal(t, c.problems, codes(result))
			assert.Equal(t, 1, origin.requests["init"])
		})
	}
}

func TestInitVouchesForBinaryDataOnly(t *testing.T) {
	loader, _ := newLoader(t, Options{}, files{"segment": {[]byte("\x00\x00\x00\x08abcd"), page}, "init": {movie}, "page": {page}})
	job := jobFor(nil)
	job.Segment.Init = &playlist.Init{URL: base + "init"}
	assert.Equal(t, demux.FMP4, mustLoad(t, loader, job).Format)
	_, err := loader.Load(t.Context(), job)
	assert.ErrorIs(t, err, ErrNotMedia)
	assert.ErrorContains(t, loader.PreloadInit(t.Context(), base, 0, &playlist.Init{URL: base + "page"}), "init "+base+"page: not media")
}

func TestIFrameRangesGetTheirTables(t *testing.T) {
	const frames = 30 // enough for every alignment, and to pass tablesReach
	resource := slices.Concat(tables, bytes.Repeat(picture, frames))
	for name, c := range map[string]struct {
		body []byte
		keys []playlist.Key
		init *playlist.Init
	}{
		"clear":     {resource, nil, nil},
		"encrypted": {sealCBC(resource, key16, 7), keyTag(playlist.AES128), nil},
		"encrypted with MAP": {sealCBC(resource, key16, 0), keyTag(playlist.AES128), &playlist.Init{
			URL: base + "segment", Range: playlist.ByteRange{Length: int64(len(tables))}, Keys: keyTag(playlist.AES128),
		}},
	} {
		t.Run(name, func(t *testing.T) {
			for frame := range frames {
				loader, origin := newLoader(t, Options{Key: key16}, files{"segment": {c.body}})
				job := jobFor(c.keys)
				job.IFrame, job.Segment.Init = true, c.init
				job.Segment.Range = playlist.ByteRange{Offset: int64(len(tables) + frame*len(picture)), Length: int64(len(picture))}
				mustLoad(t, loader, job).Release()
				result := mustLoad(t, loader, job)
				require.Equal(t, picture, result.Data)
				require.Equal(t, tables, result.Init)
				require.Equal(t, 3, origin.requests["segment"], "the tables are fetched once")
			}
		})
	}
}

func TestPartsPrefetchingAndDecoration(t *testing.T) {
	sealed := sealCBC(fragment, key16, 7)
	loader, origin := newLoader(t, Options{}, files{"part": {slices.Concat([]byte("xx"), sealed)}, "key": {key16}, "init": {movie}})
	var mu sync.Mutex
	var kinds []fetch.Kind
	job := jobFor(keyTag(playlist.AES128))
	job.Segment.Init = &playlist.Init{URL: base + "init"}
	job.Part = &playlist.Part{URL: base + "part", Range: playlist.ByteRange{Offset: 2, Length: int64(len(sealed))}}
	job.Live, job.Progress = true, new(fetch.Progress)
	job.Decorate = func(req *fetch.Request) {
		mu.Lock()
		defer mu.Unlock()
		assert.True(t, req.RetryNotFound)
		kinds = append(kinds, req.Kind)
	}
	assert.Equal(t, fragment, mustLoad(t, loader, job).Data)
	assert.ElementsMatch(t, []fetch.Kind{fetch.Segment, fetch.Init, fetch.Key}, kinds)
	assert.EqualValues(t, len(sealed), job.Progress.Received())

	job.Prefetched = bytes.Clone(sealed)
	assert.Equal(t, fragment, mustLoad(t, loader, job).Data)
	assert.Equal(t, 1, origin.requests["part"])

	job.Prefetched = sealed[:20]
	assert.Equal(t, fragment, mustLoad(t, loader, job).Data)
	assert.Equal(t, 2, origin.requests["part"])
}

// loadAll loads every segment of a local media playlist.
func loadAll(t *testing.T, path string) []*Result {
	client, err := fetch.New(path, fetch.Options{})
	require.NoError(t, err)
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	parsed, err := playlist.Parse(text, playlist.Options{URL: client.Entry()})
	require.NoError(t, err)
	media, ok := parsed.(*playlist.Media)
	if !ok {
		return nil
	}
	loader := New(client, Options{})
	var results []*Result
	for _, segment := range media.Segments {
		if !segment.Gap {
			results = append(results, mustLoad(t, loader, Job{Parent: client.Entry(), Segment: segment, IFrame: media.IFramesOnly}))
		}
	}
	return results
}

func TestCorpusLoads(t *testing.T) {
	paths, err := filepath.Glob(filepath.Join(testtool.Corpus(t), "streams", "*", "*.m3u8"))
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	formats := map[string]demux.Format{
		".ts": demux.MPEGTS, ".mp4": demux.FMP4, ".m4s": demux.FMP4, ".vtt": demux.WebVTT,
		".aac": demux.PackedAudio, ".ac3": demux.PackedAudio, ".ec3": demux.PackedAudio, ".mp3": demux.PackedAudio,
	}
	for _, path := range paths {
		for _, result := range loadAll(t, path) {
			assert.Empty(t, result.Problems, result.Info.URL)
			if want, known := formats[filepath.Ext(result.Info.URL)]; known {
				assert.Equal(t, want, result.Format, result.Info.URL)
			}
		}
	}
}

func TestFFmpegsEncryptedSegmentsEqualItsClearOnes(t *testing.T) {
	dir := t.TempDir()
	const encode = "-v error -f lavfi -i sine=d=3 -hls_time 1 -start_number 41 "
	testtool.Run(t, dir, "ffmpeg", strings.Fields(encode+"clear.m3u8")...)
	testtool.Run(t, dir, "ffmpeg", strings.Fields(encode+"-hls_enc 1 -hls_enc_key 0123456789abcdef sealed.m3u8")...)
	want, got := loadAll(t, filepath.Join(dir, "clear.m3u8")), loadAll(t, filepath.Join(dir, "sealed.m3u8"))
	require.NotEmpty(t, want)
	require.Len(t, got, len(want))
	for i := range want {
		assert.Equal(t, want[i].Data, got[i].Data)
		assert.Greater(t, got[i].Info.Size, want[i].Info.Size, "padding shows that it was encrypted")
	}
}

func FuzzLoad(f *testing.F) {
	f.Add(sealCBC(ts, key16, 7), uint8(1), int64(376), int64(188), true)
	f.Add(ts, uint8(0), int64(376), int64(376), true)
	f.Add(page, uint8(3), int64(0), int64(0), false)
	methods := [][]playlist.Key{nil, keyTag(playlist.AES128), keyTag(playlist.AES256CTR), keyTag(playlist.AES256GCM)}
	f.Fuzz(func(t *testing.T, body []byte, method uint8, offset, length int64, iframe bool) {
		job := jobFor(methods[int(method)%len(methods)])
		job.IFrame, job.Segment.Range = iframe, playlist.ByteRange{Offset: offset, Length: length}
		job.Decorate = func(req *fetch.Request) { req.NoRetry = true }
		key := key32
		if len(job.Segment.Keys) > 0 {
			key = key[:keySize(job.Segment.Keys[0].Method)]
		}
		loader, _ := newLoader(t, Options{Key: key}, files{"segment": {body}})
		if result, err := loader.Load(t.Context(), job); err == nil {
			assert.Equal(t, len(result.Data) == 0, result.Format == demux.Unknown)
		}
	})
}

func TestEmptySegmentIsAskedForAgain(t *testing.T) {
	loader, origin := newLoader(t, Options{}, files{"segment": {nil, ts, nil}})
	assert.Equal(t, ts, mustLoad(t, loader, jobFor(nil)).Data)
	assert.Empty(t, mustLoad(t, loader, jobFor(nil)).Data, "empty twice is a gap")
	assert.Equal(t, 4, origin.requests["segment"])

	cues := jobFor(nil)
	cues.Text = true
	assert.Empty(t, mustLoad(t, loader, cues).Data)
	assert.Equal(t, 5, origin.requests["segment"], "subtitles are often empty")
}
