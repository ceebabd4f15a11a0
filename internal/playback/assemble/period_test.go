package assemble

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestPruneKeepsWhatMayStillBeNeeded(t *testing.T) {
	var line history
	for i := range 10 {
		line.Begin(Period{Position: time.Duration(i) * time.Minute})
	}
	line.Prune(330*time.Second, 1)
	assert.Equal(t, 5*time.Minute, line.Periods()[0].Position, "the period that holds the time stays")
	line.Prune(time.Hour, 2)
	assert.Len(t, line.Periods(), 2)
	assert.EqualValues(t, 11, restoreHistory(line.Periods()).Begin(Period{}).ID)
}
