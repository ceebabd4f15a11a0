package pace

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestStepKeepsTheEarliestMomentToCome(t *testing.T) {
	now := time.Unix(100, 0)
	var step Step
	step.Begin(now)
	for _, moment := range []time.Time{{}, now.Add(-time.Second), now} {
		assert.True(t, step.Await(moment))
		assert.Zero(t, step.Next())
	}
	step.WakeAt(now.Add(3 * time.Second))
	assert.False(t, step.Await(now.Add(time.Second)))
	step.WakeAt(now.Add(2 * time.Second))
	step.Advance(now.Add(time.Millisecond))
	assert.Equal(t, now.Add(time.Second), step.Next())
	step.Begin(step.Next())
	assert.Equal(t, now.Add(time.Second), step.Now())
	assert.Zero(t, step.Next())
}
