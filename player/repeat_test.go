package player_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
)

// With one variant and no command, only the stream decides what is delivered:
// the order in which the answers come does not.
func TestVODGivesTheSameSamplesInEveryRun(t *testing.T) {
	for name, s := range scenarios() {
		if s.stream.Live != nil || len(s.stream.Variants) > 1 || s.control != nil {
			continue
		}
		t.Run(name, func(t *testing.T) {
			dumps := make([]string, testtool.Size(2, 4))
			for salt := range dumps {
				virtual(t, func(t *testing.T, origin *hlstest.Origin) {
					p, err := s.play(t, origin, byte(salt))
					dumps[salt] = p.dumpSamples(err)
				})
				assert.Equal(t, dumps[0], dumps[salt], "salt %d", salt)
			}
		})
	}
}
