package player_test

import (
	"context"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

// FuzzCheckpoint resumes from any bytes. They must be refused as a checkpoint, or
// lead to a playback that ends.
func FuzzCheckpoint(f *testing.F) {
	names := []string{"muxed", "long-gops", "renditions", "live"}
	for i, name := range names {
		saved, err := os.ReadFile(filepath.Join("testdata", "checkpoint-1", name+".json"))
		require.NoError(f, err)
		f.Add(saved, uint8(i))
	}
	f.Fuzz(func(t *testing.T, saved []byte, stream uint8) {
		virtual(t, func(t *testing.T, origin *hlstest.Origin) {
			options := player.Options{Unpaced: true, Resume: saved, OnCheckpoint: func([]byte) error { return nil }}
			options.Fetch.HTTPClient = origin.Client()
			p, err := player.Open(t.Context(), origin.AddStream("s", light(checkpointed[names[int(stream)%len(names)]])), options)
			if err != nil {
				require.ErrorIs(t, err, player.ErrCheckpoint)
				return
			}
			defer p.Close()
			ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
			defer cancel()
			if err := p.Run(ctx, media.SinkFunc(func(media.Sample) error { return nil })); err != nil {
				require.NotErrorIs(t, err, context.DeadlineExceeded)
				require.NotContains(t, err.Error(), "panic")
			}
		})
	})
}
