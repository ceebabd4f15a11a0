package steering_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/steering"
	"github.com/hlsplay/hlsplay/playlist"
)

const base = "https://example.com/videos/video12/mv.m3u8"

// twoPathways has the values of the example in section 9.12.
func twoPathways(t testing.TB) *playlist.Multivariant {
	t.Helper()
	const backup = "https://backup.example.com/videos/video12/"
	parsed, err := playlist.Parse([]byte(`#EXTM3U
#EXT-X-CONTENT-STEERING:SERVER-URI="/steering?video=00012",PATHWAY-ID="CDN-A"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="A",NAME="English",DEFAULT=YES,URI="eng.m3u8",STABLE-RENDITION-ID="Audio-37262"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="B",NAME="ENGLISH",DEFAULT=YES,URI="https://b.example.com/audio-eng.m3u8",STABLE-RENDITION-ID="Audio-37262"
#EXT-X-STREAM-INF:BANDWIDTH=1280000,AUDIO="A",PATHWAY-ID="CDN-A",STABLE-VARIANT-ID="Video-128"
128/video.m3u8
#EXT-X-STREAM-INF:BANDWIDTH=7680000,AUDIO="A",PATHWAY-ID="CDN-A",STABLE-VARIANT-ID="Video-768"
768/video.m3u8
#EXT-X-STREAM-INF:BANDWIDTH=1280000,AUDIO="B",PATHWAY-ID="CDN-B",STABLE-VARIANT-ID="Video-128"
`+backup+`128/video.m3u8
#EXT-X-STREAM-INF:BANDWIDTH=7680000,AUDIO="B",PATHWAY-ID="CDN-B",STABLE-VARIANT-ID="Video-768"
`+backup+"768/video.m3u8\n"), playlist.Options{URL: base})
	require.NoError(t, err)
	return parsed.(*playlist.Multivariant)
}

func urlsOf(presentation *playlist.Multivariant, pathway string) (urls []string) {
	for i, variant := range presentation.Variants {
		if variant.PathwayID == pathway {
			plan := choice.NewPlan(presentation, &presentation.Variants[i], choice.Wishes{})
			urls = append(urls, plan.Essential()...)
		}
	}
	return urls
}

func TestSteeringExample(t *testing.T) {
	presentation := twoPathways(t)
	assert.Equal(t, "https://example.com/steering?video=00012&_HLS_pathway=%22CDN-A%22&_HLS_throughput=2500000",
		steering.RequestURL(presentation.Steering.URL, presentation.Steering.PathwayID, 2.5e6))
	manifest, err := steering.Parse([]byte(`{"VERSION":1,"TTL":300,"RELOAD-URI":"https://example.com/steering?video=00012&session=123",
		"PATHWAY-PRIORITY":["CDN-A","CDN-B"]}`), presentation.Steering.URL)
	require.NoError(t, err)
	assert.Equal(t, 5*time.Minute, manifest.TTL())
	assert.Equal(t, "https://example.com/steering?video=00012&session=123", manifest.ReloadURL)
	assert.Equal(t, []string{"CDN-A", "CDN-B"}, manifest.Priority)
}

// TestCloneExample is that of section 9.13.
func TestCloneExample(t *testing.T) {
	manifest, err := steering.Parse([]byte(`{"VERSION":1,"TTL":300,"PATHWAY-PRIORITY":["CDN-A-CLONE","CDN-A"],"PATHWAY-CLONES":[
		{"BASE-ID":"CDN-A","ID":"CDN-A-CLONE","URI-REPLACEMENT":{"HOST":"b2.example.com","PARAMS":{"token":"dkfs1239414"},
		"PER-VARIANT-URIS":{"Video-768":"https://pv.example.com/videos/video12/768/video.m3u8"},
		"PER-RENDITION-URIS":{"Audio-37262":"https://pr.example.com/videos/video12/audio-eng.m3u8?a=1"}}}]}`), base)
	require.NoError(t, err)
	original := twoPathways(t)
	const audio = "https://pr.example.com/videos/video12/audio-eng.m3u8?a=1"
	assert.Equal(t, []string{
		"https://b2.example.com/videos/video12/128/video.m3u8?token=dkfs1239414", audio,
		"https://pv.example.com/videos/video12/768/video.m3u8", audio,
	}, urlsOf(manifest.Apply(original), "CDN-A-CLONE"))
	assert.Equal(t, twoPathways(t), original)
}

func TestClonesOfClonesAndClonesThatAreIgnored(t *testing.T) {
	manifest, err := steering.Parse([]byte(`{"VERSION":1,"PATHWAY-PRIORITY":["D"],"PATHWAY-CLONES":[
		{"BASE-ID":"CDN-A","ID":"C","URI-REPLACEMENT":{"PARAMS":{"z":"1","a":"x%2Fy"}}},
		{"BASE-ID":"C","ID":"D","URI-REPLACEMENT":{"PARAMS":{"a":"2"},"PER-VARIANT-URIS":{"Video-128":"file:///local.m3u8"}}},
		{"BASE-ID":"CDN-A","ID":"CDN-B"},{"BASE-ID":"none","ID":"E"}]}`), base)
	require.NoError(t, err)
	cloned := manifest.Apply(twoPathways(t))
	assert.Len(t, cloned.Variants, 8)
	assert.Equal(t, "https://example.com/videos/video12/128/video.m3u8?a=x%2Fy&z=1", urlsOf(cloned, "C")[0])
	assert.Equal(t, "https://example.com/videos/video12/128/video.m3u8?z=1&a=2", urlsOf(cloned, "D")[0])
}

func TestUnusableManifests(t *testing.T) {
	for _, text := range []string{
		"", "[]", "{}", `{"VERSION":"1"}`, `{"VERSION":1,"TTL":9}`, `{"VERSION":1,"PATHWAY-PRIORITY":[]}`, `{"VERSION":1,"pathway-priority":["A"]}`,
	} {
		_, err := steering.Parse([]byte(text), base)
		assert.Error(t, err, text)
	}
	_, err := steering.Parse([]byte(`{"VERSION":2,"TTL":"later"}`), base)
	assert.ErrorIs(t, err, steering.ErrVersion)
	assert.Equal(t, time.Second, (&steering.Manifest{Seconds: 1e-9}).TTL())
	assert.Equal(t, 24*time.Hour, (&steering.Manifest{Seconds: 1e300}).TTL())
}

func TestManifestKeysAreCaseSensitive(t *testing.T) {
	manifest, err := steering.Parse([]byte(`{"VERSION":1,"version":7,"TTL":9,"ttl":"long","PATHWAY-PRIORITY":["C"],"PATHWAY-CLONES":[
		{"BASE-ID":"CDN-A","ID":"C","id":4,"URI-REPLACEMENT":{"host":"other.example.com"}}]}`), base)
	require.NoError(t, err)
	assert.Equal(t, 9*time.Second, manifest.TTL())
	assert.Equal(t, urlsOf(twoPathways(t), "CDN-A"), urlsOf(manifest.Apply(twoPathways(t)), "C"))
}

func TestCloneKeepsATokenByteForByte(t *testing.T) {
	manifest, err := steering.Parse([]byte(`{"VERSION":1,"PATHWAY-PRIORITY":["C"],"PATHWAY-CLONES":[{"BASE-ID":"CDN-A","ID":"C",
		"URI-REPLACEMENT":{"PARAMS":{"":"x","token":"exp=19~acl=/*~sig=a+b%2f"},"PER-VARIANT-URIS":{"":"https://other.example.com/"}}}]}`), base)
	require.NoError(t, err)
	original := twoPathways(t)
	original.Variants[0].StableID = ""
	assert.Equal(t, original.Variants[0].URL+"?token=exp=19~acl=/*~sig=a+b%2f", urlsOf(manifest.Apply(original), "C")[0])
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(`{"VERSION":1,"TTL":9,"RELOAD-URI":"next","PATHWAY-PRIORITY":["C"],"PATHWAY-CLONES":[{"BASE-ID":"CDN-A","ID":"C",
		"URI-REPLACEMENT":{"HOST":"h:1","PARAMS":{"a":"%2f"},"PER-VARIANT-URIS":{"Video-128":"http://h/v"}}}]}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		manifest, err := steering.Parse(data, base)
		if err != nil {
			return
		}
		require.GreaterOrEqual(t, manifest.TTL(), time.Second)
		original := twoPathways(t)
		for _, variant := range manifest.Apply(original).Variants {
			require.Regexp(t, "^(?i)https?:", variant.URL)
		}
		require.Equal(t, twoPathways(t), original)
	})
}
