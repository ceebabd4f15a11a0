package hlstest_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/player"
)

// This is the test that docs/hlstest.md shows.
func TestLiveSurvivesAnOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		origin := hlstest.NewOrigin()
		defer origin.Close()
		url := origin.AddStream("show", hlstest.Stream{Live: &hlstest.Live{}})
		origin.Inject(hlstest.Rule{Path: "v0/20.ts", Count: 2}, hlstest.Status(503))

		options := player.Options{Duration: 10 * time.Minute}
		options.Fetch.HTTPClient = origin.Client()
		p, err := player.Open(t.Context(), url, options)
		require.NoError(t, err)
		defer p.Close()

		var checker hlstest.Checker
		require.NoError(t, p.Run(t.Context(), &checker))
		require.NoError(t, checker.Err())
	})
}
