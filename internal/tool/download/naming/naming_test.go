package naming

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestExpand(t *testing.T) {
	date := time.Date(2026, 3, 1, 20, 4, 5, 0, time.FixedZone("CET", 3600))
	for text, want := range map[string][2]string{
		"tv/{name}/{time:%Y/%m}/{n}.ts": {"tv/news/", "2026/03/007.ts"},
		"a-{time}.mp4":                  {"", "a-20260301-200405.mp4"},
		"{time:%s %z 1 Jan %%}.mp4":     {"", "1772391845 +0100 1 Jan %.mp4"},
		"{x}/{{name}}{N}{time:}%Y.mp4":  {"{x}/", "{news}{N}{time:}%Y.mp4"},
	} {
		template, err := Parse(text, "news")
		require.NoError(t, err)
		dir, _ := filepath.Split(template.Stable)
		assert.Equal(t, want, [2]string{dir, template.Expand(7, date)})
	}
}

// A partial file is found again by this name, so it must not change.
func TestStableName(t *testing.T) {
	template, err := Parse("tv/{n}.mp4", "news")
	require.NoError(t, err)
	assert.Equal(t, "tv/news-4ed61cc6.mp4", template.Stable)
}
