package cues

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestScreenShowsLateCues(t *testing.T) {
	var drawn []string
	draw := func(start, end time.Duration, showing []Cue) {
		text := fmt.Sprintf("%d-%d ", start, end)
		for _, cue := range showing {
			text += cue.Text
		}
		drawn = append(drawn, text)
	}
	var screen Screen
	for _, cue := range []Cue{{Start: 10, End: 20, Text: "a"}, {Start: 5, End: 15, Text: "b"}, {Start: 1, End: 3, Text: "c"}} {
		screen.Show(cue, draw)
	}
	screen.Finish(draw)
	assert.Equal(t, []string{"0-10 ", "10-12 abc", "12-15 ab", "15-20 a"}, drawn)
}

func TestQueueKeepsCuesApartThatDiffer(t *testing.T) {
	var queue Queue
	queue.Add(Cue{End: time.Second, Text: "a"})
	queue.Add(Cue{End: time.Second, Text: "a", Settings: "line:0"})
	queue.Add(Cue{Start: 2 * time.Second, End: 3 * time.Second, Text: "a"})
	assert.Len(t, queue.Held, 3)
}

func TestQueueIsBoundedBehindAnEndlessCue(t *testing.T) {
	var queue Queue
	queue.Add(Cue{End: 100 * time.Hour, Text: "logo"})
	popped := 0
	for i := range time.Duration(2 * MaxHeld) {
		queue.Add(Cue{Start: 2 * i * time.Second, End: (2*i + 1) * time.Second, Text: "a"})
		for _, ok := queue.Pop(false); ok; _, ok = queue.Pop(false) {
			popped++
		}
		assert.LessOrEqual(t, len(queue.Held), MaxHeld)
	}
	assert.Equal(t, 2*MaxHeld, popped, "all but the last")
}
