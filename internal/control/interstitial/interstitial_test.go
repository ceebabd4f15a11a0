package interstitial

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/playlist"
)

const base = "http://origin.test/live/media.m3u8"

func TestUnreadableAttributesCountAsAbsent(t *testing.T) {
	event, err := Parse(playlist.DateRange{Attributes: map[string]string{
		"X-ASSET-LIST": "../ads.json", "X-RESUME-OFFSET": "NaN", "X-PLAYOUT-LIMIT": "1e99", "X-SNAP": "SIDEWAYS, IN",
	}}, base)
	require.NoError(t, err)
	assert.Equal(t, "http://origin.test/ads.json", event.URL)
	assert.Equal(t, 3*time.Second, event.Replaces(3*time.Second))
	assert.Nil(t, event.PlayoutLimit)
	assert.Equal(t, [2]bool{false, true}, [2]bool{event.SnapOut, event.SnapIn})
	assert.Nil(t, event.Skip)
}

func TestExactlyOneAssetAttribute(t *testing.T) {
	for _, attributes := range []map[string]string{nil, {"X-ASSET-URI": "a", "X-ASSET-LIST": "b"}} {
		_, err := Parse(playlist.DateRange{Attributes: attributes}, base)
		assert.ErrorContains(t, err, "either")
	}
}

func TestUnusableAssetLists(t *testing.T) {
	for _, text := range []string{"", "<html>", "{}", `{"assets":[]}`, `{"ASSETS":[{"DURATION":4}]}`, `{"ASSETS":[{"URI":"a","DURATION":"soon"}]}`} {
		_, err := new(Event).ParseList([]byte(text), base)
		assert.Error(t, err, text)
	}
}

func TestPreloadOfAnotherClassIsIgnored(t *testing.T) {
	for class, want := range map[string]bool{Class: true, "com.example.other": false} {
		_, ok := ParsePreload(playlist.DateRange{Class: PreloadClass, Attributes: map[string]string{"X-URI": "a", "X-TARGET-CLASS": class}}, base)
		assert.Equal(t, want, ok)
	}
}

func TestAssetListKeysAreCaseSensitive(t *testing.T) {
	list, err := new(Event).ParseList([]byte(`{"ASSETS":[{"URI":"a.m3u8","DURATION":2,"uri":"urn:ad:7","duration":"00:00:02"}],
		"Assets":7,"skip-control":{"OFFSET":1}}`), base)
	require.NoError(t, err)
	assert.Equal(t, &List{URL: base, Assets: []Asset{{URL: "http://origin.test/live/a.m3u8", Duration: 2 * time.Second}}}, list)
}

func TestAssetListOverridesTheSkipButton(t *testing.T) {
	event, err := Parse(playlist.DateRange{Attributes: map[string]string{
		"X-ASSET-LIST": "ads.json", "X-SKIP-CONTROL-OFFSET": "5", "X-SKIP-CONTROL-DURATION": "20", "X-SKIP-CONTROL-LABEL-ID": "Exit",
	}}, base)
	require.NoError(t, err)
	own := &Skip{5 * time.Second, 20 * time.Second, "Exit"}
	for control, want := range map[string]*Skip{
		`{"OFFSET":0,"label-id":"x"}`:        {0, 20 * time.Second, "Exit"},
		`{"OFFSET":true,"LABEL-ID":"Leave"}`: {5 * time.Second, 20 * time.Second, "Leave"},
		`{"DURATION":0}`:                     nil,
		`{"OFFSET":-1}`:                      own,
		`"none"`:                             own,
	} {
		list, err := event.ParseList([]byte(`{"ASSETS":[],"SKIP-CONTROL":`+control+`}`), base)
		require.NoError(t, err, control)
		assert.Equal(t, want, list.Skip, control)
	}
}

func TestPlayoutLimitOfZeroPlaysNothing(t *testing.T) {
	for limit, want := range map[string]time.Duration{"0": 0, "3": 3 * time.Second, "-1": 8 * time.Second} {
		event, err := Parse(playlist.DateRange{Duration: new(8 * time.Second), Attributes: map[string]string{"X-ASSET-URI": "a", "X-PLAYOUT-LIMIT": limit}}, base)
		require.NoError(t, err)
		pod := Pod{event: event}
		pod.SetList(&List{Assets: []Asset{{URL: event.URL, Duration: 8 * time.Second}}})
		asset, settled := pod.Next()
		assert.True(t, settled)
		assert.Equal(t, want > 0, asset != nil, limit)
		assert.Equal(t, want, pod.DeclaredLength(), limit)
	}
}

func FuzzParseList(f *testing.F) {
	f.Add([]byte(`{"ASSETS":[{"URI":"a.m3u8","DURATION":2.5}],"SKIP-CONTROL":{"OFFSET":1,"DURATION":4,"LABEL-ID":"x"}}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		list, err := new(Event).ParseList(data, base)
		if err != nil {
			return
		}
		for _, asset := range list.Assets {
			require.NotEmpty(t, asset.URL)
			require.GreaterOrEqual(t, asset.Duration, time.Duration(0))
		}
		require.True(t, list.Skip == nil || list.Skip.Offset >= 0 && list.Skip.Duration >= 0)
	})
}
