package steering_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/steering"
)

// FuzzManifest applies whatever parses to a selector, which must keep a variant.
func FuzzManifest(f *testing.F) {
	f.Add([]byte(`{"VERSION":1,"TTL":300,"RELOAD-URI":"next?a=1","PATHWAY-PRIORITY":["CDN-B","CDN-A"]}`))
	f.Add([]byte(`{"VERSION":1,"TTL":1e300,"PATHWAY-PRIORITY":["D","C"],"PATHWAY-CLONES":[{"BASE-ID":"CDN-A","ID":"C","URI-REPLACEMENT":` +
		`{"HOST":"[::1]:81","PARAMS":{"t":"%2"},"PER-VARIANT-URIS":{"Video-128":"http://c.test/v"},"PER-RENDITION-URIS":{"Audio-37262":"file:///a"}}},` +
		`{"BASE-ID":"C","ID":"D"}]}`))
	declared, pristine, now := twoPathways(f), twoPathways(f), time.Unix(1e9, 0)
	f.Fuzz(func(t *testing.T, data []byte) {
		manifest, err := steering.Parse(data, base)
		if err != nil {
			return
		}
		require.True(t, time.Second <= manifest.TTL() && manifest.TTL() <= 24*time.Hour, manifest.TTL())
		selector, err := choice.NewSelector(declared, choice.Preferences{})
		require.NoError(t, err)
		for _, next := range []*steering.Manifest{manifest, {Version: 1}} {
			selector.SetManifest(next, now)
			selector.Steer(now)
			plan, _ := selector.Plan()
			require.Equal(t, selector.Pathway(), plan.Variant.PathwayID)
			for _, alternative := range append(selector.Alternatives(now), plan) {
				require.Len(t, alternative.Essential(), 2)
				for _, url := range alternative.Essential() {
					require.True(t, strings.HasPrefix(url, "http"), url)
				}
			}
		}
		require.Equal(t, pristine, declared)
	})
}
