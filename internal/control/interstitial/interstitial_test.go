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
	assert.Zero(t, event.PlayoutLimit)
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
	for _, text := range []string{"", "<html>", "{}", `{"ASSETS":[{"DURATION":4}]}`, `{"ASSETS":[{"URI":"a","DURATION":"soon"}]}`} {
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
