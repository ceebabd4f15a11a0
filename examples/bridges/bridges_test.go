package bridges_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestHLSSideIsShortAndParsesNoCodec(t *testing.T) {
	for _, example := range []string{"rtsp", "webrtc", "pipe"} {
		paths, err := filepath.Glob(example + "/*.go")
		require.NoError(t, err)
		require.Contains(t, paths, filepath.Join(example, "hls.go"))
		for _, path := range paths {
			if strings.HasSuffix(path, "_test.go") {
				continue
			}
			data, err := os.ReadFile(path)
			require.NoError(t, err)
			source := string(data)
			assert.NotContains(t, source, "mediacommon", path)
			if filepath.Base(path) == "hls.go" {
				assert.LessOrEqual(t, strings.Count(source, "\n"), 40, path)
			} else {
				assert.NotContains(t, source, "/hlsplay/", path)
			}
		}
	}
}
