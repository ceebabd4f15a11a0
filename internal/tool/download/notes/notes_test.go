package notes

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

func id3At(seconds int64, title string) *media.Sample {
	frame := append([]byte{'T', 'I', 'T', '2', 0, 0, 0, byte(len(title) + 1), 0, 0, 3}, title...)
	return &media.Sample{Track: &media.Track{Timescale: 1}, PTS: seconds, Data: append([]byte{'I', 'D', '3', 4, 0, 0, 0, 0, 0, byte(len(frame))}, frame...)}
}

func TestInfoHasTheID3OfItsOwnStretch(t *testing.T) {
	var book Book
	book.AddID3(id3At(5, "Before"))
	book.AddID3(id3At(12, "Song https://u:p@a.test/x?key=secret"))
	book.AddID3(id3At(20, "After"))
	data, err := book.Info(&File{Origin: 10 * time.Second}, 10*time.Second, 20*time.Second)
	require.NoError(t, err)
	var got struct{ ID3 json.RawMessage }
	require.NoError(t, json.Unmarshal(data, &got))
	assert.JSONEq(t, `[{"start_seconds":2,"frames":[{"id":"TIT2","text":"Song https://a.test/x?key=REDACTED"}]}]`, string(got.ID3))

	book.Forget(20 * time.Second)
	assert.Len(t, book.All(), 1)
}

func TestBreakThatSpansASplit(t *testing.T) {
	var book Book
	book.Observe(player.AdBreakStarted{ID: "a", Position: 8 * time.Second})
	within := func(from, to time.Duration) []Chapter { return Within(book.BreakChapters(from, to), from, to) }
	assert.Equal(t, []Chapter{{Title: "Programme"}, {Start: 8 * time.Second, Title: "Ad break"}}, within(0, 10*time.Second))
	book.Forget(10 * time.Second)
	book.Observe(player.AdBreakStarted{ID: "a", Position: 8 * time.Second}) // A resumed player tells it again.
	book.Observe(player.AdBreakEnded{ID: "a", Position: 13 * time.Second})
	assert.Equal(t, []Chapter{{Title: "Ad break"}, {Start: 3 * time.Second, Title: "Programme"}}, within(10*time.Second, 20*time.Second))
	assert.Empty(t, within(20*time.Second, 30*time.Second))
}
