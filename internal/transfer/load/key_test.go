package load

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/decrypt"
	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/playlist"
)

var (
	fairPlay = playlist.Key{Method: playlist.SampleAES, URL: "skd://a", Format: "com.apple.streamingkeydelivery"}
	widevine = playlist.Key{Method: playlist.SampleAES, URL: "data:,a", Format: "urn:uuid:EDEF8BA9-79d6-4ace-a3c8-27dcd51d21ed", ID: key16}
)

func TestKeyAndInitAreFetchedOnceBesideTheSegments(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		loader, origin := newLoader(t, Options{}, files{"segment": {sealCBC(fragment, key16, 7)}, "key": {key16}, "init": {movie}})
		origin.delay = time.Second
		job := jobFor(keyTag(playlist.AES128))
		job.Segment.Init = &playlist.Init{URL: base + "init"}
		start := time.Now()
		var loads sync.WaitGroup
		for range 8 {
			loads.Go(func() {
				_, err := loader.Load(t.Context(), job)
				assert.NoError(t, err)
			})
		}
		loads.Wait()
		assert.Equal(t, time.Second, time.Since(start))
		assert.Equal(t, map[string]int{"segment": 8, "key": 1, "init": 1}, origin.requests)
	})
}

func TestOneCallersCancellationSparesTheOthers(t *testing.T) {
	for quitter := range 2 {
		synctest.Test(t, func(t *testing.T) {
			loader, origin := newLoader(t, Options{}, files{"key": {key16}})
			origin.delay = time.Second
			impatient, cancel := context.WithTimeout(t.Context(), time.Second/2)
			defer cancel()
			contexts, errs := []context.Context{t.Context(), t.Context()}, make([]error, 2)
			contexts[quitter] = impatient
			var callers sync.WaitGroup
			for i, ctx := range contexts {
				callers.Go(func() { errs[i] = loader.PreloadKey(ctx, base, keyTag(playlist.AES128)[0]) })
				synctest.Wait()
			}
			callers.Wait()
			assert.ErrorIs(t, errs[quitter], context.DeadlineExceeded)
			assert.NoError(t, errs[1-quitter])
		})
	}
}

func TestKeyOfTheWrongLengthIsNamedAndNotKept(t *testing.T) {
	const encoded = "MDEyMzQ1Njc4OWFiY2RlZg=="
	loader, _ := newLoader(t, Options{}, files{"key": {page, []byte(encoded), key16}})
	err := loader.PreloadKey(t.Context(), base, keyTag(playlist.AES128)[0])
	require.ErrorIs(t, err, ErrKeyLength)
	assert.ErrorContains(t, err, "24 bytes (plain text), but AES-128 needs 16")
	assert.NotContains(t, err.Error(), encoded)
	assert.NoError(t, loader.PreloadKey(t.Context(), base, keyTag(playlist.AES128)[0]))
}

func TestWhereASampleKeyComesFrom(t *testing.T) {
	identity, byID := keyTag(playlist.SampleAES)[0], map[[16]byte][]byte{[16]byte(key16): otherKey}
	provider := func(_ context.Context, key playlist.Key) ([]byte, error) {
		if key.Format == fairPlay.Format {
			return otherKey, nil
		}
		return nil, nil
	}
	for name, c := range map[string]struct {
		opts    Options
		keys    []playlist.Key
		want    []byte
		fetches int
	}{
		"identity among others": {Options{}, []playlist.Key{fairPlay, identity, widevine}, key16, 1},
		"provider first":        {Options{KeyProvider: provider, Key: key16}, []playlist.Key{identity, fairPlay}, otherKey, 0},
		"provider declines":     {Options{KeyProvider: provider}, []playlist.Key{widevine, identity}, key16, 1},
		"caller's key":          {Options{Key: otherKey}, []playlist.Key{fairPlay}, otherKey, 0},
		"by the tag's ID":       {Options{KeysByID: byID, Key: key16}, []playlist.Key{widevine}, otherKey, 0},
		"by the media's ID":     {Options{KeysByID: byID}, []playlist.Key{fairPlay}, nil, 0},
	} {
		t.Run(name, func(t *testing.T) {
			loader, origin := newLoader(t, c.opts, files{"segment": {ts}, "key": {key16}})
			require.NoError(t, loader.Check(c.keys))
			assert.Equal(t, &demux.Key{Bytes: c.want, IV: decrypt.SequenceIV(7), ByID: c.opts.KeysByID}, mustLoad(t, loader, jobFor(c.keys)).Key)
			assert.Equal(t, c.fetches, origin.requests["key"])
		})
	}
}

func TestDRMAndUnknownMethodsAreRefusedBeforeAnyRequest(t *testing.T) {
	loader, origin := newLoader(t, Options{}, nil)
	for want, keys := range map[string][]playlist.Key{
		"DRM (FairPlay, Widevine)":          {fairPlay, widevine, widevine},
		"DRM (FairPlay)":                    {{Method: playlist.SampleAES, URL: "skd://a", Format: "identity"}},
		"DRM (PlayReady)":                   {{Method: "SAMPLE-AES-CENC", Format: "com.microsoft.playready"}},
		`DRM (KEYFORMAT "com.example")`:     {{Method: playlist.AES128, Format: "com.example"}},
		`unknown encryption method "ROT13"`: keyTag("ROT13"),
	} {
		assert.ErrorContains(t, loader.Check(keys), want)
		_, err := loader.Load(t.Context(), jobFor(keys))
		assert.ErrorContains(t, err, want)
	}
	assert.NoError(t, loader.Check(nil))
	assert.Empty(t, origin.requests)
}

func TestProviderThatDeclinesOrFails(t *testing.T) {
	offline := errors.New("offline")
	answers := []error{offline, nil}
	loader, _ := newLoader(t, Options{KeyProvider: func(context.Context, playlist.Key) ([]byte, error) {
		defer func() { answers = answers[1:] }()
		return nil, answers[0]
	}}, files{"segment": {ts}})
	job := jobFor([]playlist.Key{widevine})
	_, err := loader.Load(t.Context(), job)
	assert.ErrorIs(t, err, offline)
	for range 2 { // the provider has no third answer
		_, err = loader.Load(t.Context(), job)
		var drm *DRMError
		require.ErrorAs(t, err, &drm)
		assert.Equal(t, []string{"Widevine"}, drm.Systems)
	}
}

func TestRemotePlaylistCannotReachACachedLocalKey(t *testing.T) {
	path := filepath.Join(t.TempDir(), "key")
	require.NoError(t, os.WriteFile(path, key16, 0o600))
	client, err := fetch.New(path, fetch.Options{})
	require.NoError(t, err)
	loader, key := New(client, Options{}), playlist.Key{Method: playlist.AES128, URL: client.Entry()}
	require.NoError(t, loader.PreloadKey(t.Context(), client.Entry(), key))
	assert.ErrorIs(t, loader.PreloadKey(t.Context(), base, key), fetch.ErrForbiddenScheme)
}

func TestCacheKeepsTheRecentlyUsedWithinItsBounds(t *testing.T) {
	for name, c := range map[string]*cache[int, section]{
		"entries": {maxEntries: 3, maxBytes: 1000},
		"bytes":   {maxEntries: 1000, maxBytes: 30},
	} {
		made := 0
		for id := range 100 {
			for _, id := range []int{-1, id} {
				_, err := c.get(t.Context(), id, func() (section, error) { made++; return section{data: make([]byte, 10)}, nil })
				require.NoError(t, err)
			}
		}
		assert.Equal(t, 101, made, name)
		assert.Len(t, c.entries, 3, name)
	}
}
