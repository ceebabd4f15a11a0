package steering_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/control/steering"
	"github.com/hlsplay/hlsplay/playlist"
)

func TestPathwaysFollowPriorityAndPenalties(t *testing.T) {
	declared, now := twoPathways(t), time.Unix(1e9, 0)
	var variants []*playlist.Variant
	for i := range declared.Variants {
		variants = append(variants, &declared.Variants[i])
	}
	for failed, avoidedFor := range map[bool]time.Duration{true: 2 * time.Minute, false: 30 * time.Second} {
		p := steering.NewPathways(declared)
		assert.Equal(t, variants[:2], p.Filter(variants))
		p.SetManifest(&steering.Manifest{Priority: []string{"unlisted", "CDN-A", "CDN-B"}})
		assert.Negative(t, p.Rank("CDN-C", now))
		assert.Less(t, p.Rank("CDN-A", now), p.Rank("CDN-B", now))
		assert.False(t, p.Enter("CDN-A", failed, now))

		require.True(t, p.Enter("CDN-B", failed, now))
		assert.Equal(t, variants[2:], p.Filter(variants))
		assert.Greater(t, p.Rank("CDN-A", now), p.Rank("CDN-B", now))
		id, recheck := p.Preferred(variants, now)
		assert.Equal(t, "CDN-B", id)
		assert.Equal(t, now.Add(avoidedFor), recheck)
		id, recheck = p.Preferred(variants, recheck)
		assert.Equal(t, "CDN-A", id)
		assert.Zero(t, recheck)
	}
}

func TestPathwaysOfOddPlaylists(t *testing.T) {
	declared := twoPathways(t)
	declared.Steering.PathwayID = "unlisted"
	p := steering.NewPathways(declared)
	assert.Equal(t, "CDN-A", p.Current())
	declared.Steering = nil
	p = steering.NewPathways(declared)
	assert.False(t, p.Enter("CDN-B", true, time.Time{}))
	assert.Empty(t, p.Current())
}
