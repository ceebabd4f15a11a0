package task

import (
	"context"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func untilStopped(ctx context.Context) (int, error) {
	<-ctx.Done()
	return 7, ctx.Err()
}

func TestTheOwnerIsWokenOnceTheResultIsThere(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var work *Task[int]
		doneAtWake := make(chan bool, 1)
		work = Go(NewGroup(t.Context(), func() { doneAtWake <- work.Done() }), untilStopped)
		synctest.Wait()
		assert.True(t, work.Running())
		require.NoError(t, work.Err())
		work.Stop()
		assert.True(t, <-doneAtWake)
		value, err := work.Result()
		assert.Equal(t, 7, value)
		require.ErrorIs(t, err, context.Canceled)
	})
}

func TestTasksEndWithTheGroupAndNotWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		type key struct{}
		ctx, cancel := context.WithCancel(context.WithValue(t.Context(), key{}, "kept"))
		group := NewGroup(ctx, func() {})
		work := Go(group, untilStopped)
		cancel()
		synctest.Wait()
		assert.True(t, work.Running())
		assert.Equal(t, "kept", group.Context().Value(key{}))
		group.Cancel()
		group.Wait()
		assert.True(t, work.Done())
	})
}

func TestAPanicBecomesTheError(t *testing.T) {
	group := NewGroup(t.Context(), func() {})
	work := Go(group, func(context.Context) (int, error) { panic("broken") })
	group.Wait()
	require.ErrorContains(t, work.Err(), "broken")
}

func TestANilTaskWasNeverStarted(t *testing.T) {
	var work *Task[int]
	work.Stop()
	assert.False(t, work.Done() || work.Running())
	require.NoError(t, work.Err())
}
