//go:build !windows

package hook

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestPathStaysOneWordOfText(t *testing.T) {
	const path = "a  b;'c' \"$HOME\" `id` * {}\n.mp4"
	for line, want := range map[string]string{
		`printf '[%s]' {}`:                  "[@]",
		`printf '[%s]'`:                     "[@]",
		`printf '[%s]' "{}" '{}'`:           "[@][@]",
		`printf '[%s]' {}.done "it's {}"`:   "[@.done][it's @]",
		`printf '[%s]' \" {}`:               `["][@]`,
		`printf '[%s]' "$(printf %s {})"`:   "[@]",
		`printf '[%s]' "$(printf %s "{}")"`: "[@]",
	} {
		var output strings.Builder
		require.NoError(t, Run(t.Context(), line, path, &output), line)
		assert.Equal(t, strings.ReplaceAll(want, "@", path), output.String(), line)
	}
}

func TestPathIsNoFlag(t *testing.T) {
	var output strings.Builder
	require.NoError(t, Run(t.Context(), "printf %s", "-n.mp4", &output))
	assert.Equal(t, "./-n.mp4", output.String())
}

func TestCommandEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	var output strings.Builder
	require.Error(t, Run(ctx, "sleep 600; echo {}", "a", &output))
	assert.Empty(t, output.String())
}

func TestQueueKeepsOrderAndNeverBlocks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var queue Queue
		var order []int
		began := time.Now()
		for i := range 3 {
			queue.Add(func() {
				time.Sleep(time.Duration(3-i) * time.Hour)
				order = append(order, i)
			})
		}
		assert.Zero(t, time.Since(began))
		assert.Equal(t, 2, queue.Waiting())
		queue.Wait()
		assert.Equal(t, []int{0, 1, 2}, order)
	})
}
