package assemble

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/hlsplay/hlsplay/internal/listed"
)

func TestPruneKeepsWhatMayStillBeNeeded(t *testing.T) {
	var line history
	for i := range 10 {
		line.Begin(Period{Position: listed.Time(time.Duration(i) * time.Minute)})
	}
	line.Prune(listed.Time(330*time.Second), 1)
	assert.Equal(t, listed.Time(5*time.Minute), line.Periods()[0].Position, "the period that holds the time stays")
	line.Prune(listed.Time(time.Hour), 2)
	assert.Len(t, line.Periods(), 2)
	assert.EqualValues(t, 11, restoreHistory(line.Periods()).Begin(Period{}).ID)
}
