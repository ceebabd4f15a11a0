package download_test

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/hlstest"
)

// newsAtEight is the date at which the stream of withNews begins.
var newsAtEight = time.Date(2026, 1, 1, 20, 0, 0, 0, time.UTC)

// withNews calls use with twelve seconds of dated VOD, options that reach it, and
// a folder that lasts until use returns.
func withNews(use func(url, dir string, options download.Options)) {
	origin := hlstest.NewOrigin()
	defer origin.Close()
	url := origin.AddStream("news", hlstest.Stream{
		Duration: 12 * time.Second, Edit: func(s *hlstest.Segment) { s.Date = newsAtEight.Add(s.Start) },
	})
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Print(err)
		return
	}
	defer os.RemoveAll(dir)
	var options download.Options
	options.Player.Fetch.HTTPClient = origin.Client()
	use(url, dir, options)
}

// A stretch between two dates is saved in files that are cut by the clock.
func ExampleOptions_betweenDates() {
	withNews(func(url, dir string, options download.Options) {
		options.Output = filepath.Join(dir, "news.mp4")
		options.StartDate, options.Until = newsAtEight.Add(2*time.Second), newsAtEight.Add(8*time.Second)
		options.SplitDuration, options.SplitAlign = 4*time.Second, true
		options.OnFile = func(saved download.SavedFile) {
			fmt.Println(saved.Date.UTC().Round(time.Second).Format(time.TimeOnly), saved.Duration.Round(time.Second))
		}
		_, err := download.Run(context.Background(), url, options)
		fmt.Println(err)
	})
	// Output:
	// 20:00:02 2s
	// 20:00:04 4s
	// <nil>
}

// The last four seconds go to a pipe, as fragmented MP4.
func ExampleOptions_rewindToWriter() {
	withNews(func(url, _ string, options download.Options) {
		var pipe bytes.Buffer
		options.Writer, options.Fragmented, options.Rewind = &pipe, true, 4*time.Second
		result, err := download.Run(context.Background(), url, options)
		fmt.Println(result.Duration.Round(time.Second), bytes.Contains(pipe.Bytes(), []byte("moof")), err)
	})
	// Output: 4s true <nil>
}

// A file for an archive gets any chapters, a JSON file beside it, and a command once it is whole.
func ExampleOptions_forAnArchive() {
	withNews(func(url, dir string, options download.Options) {
		options.Output = filepath.Join(dir, "news.mp4")
		options.EmbedChapters, options.InfoJSON, options.Exec = true, true, "echo saved {}"
		_, err := download.Run(context.Background(), url, options)
		files, _ := os.ReadDir(dir)
		for _, file := range files {
			fmt.Println(file.Name())
		}
		fmt.Println(err)
	})
	// Output:
	// news.info.json
	// news.mp4
	// <nil>
}

// One channel after the other is saved, each with options of its own.
func ExampleBatch_perChannel() {
	withNews(func(url, dir string, options download.Options) {
		options.Template = filepath.Join(dir, "{name}.mp4")
		lengths := map[string]time.Duration{}
		batch := download.Batch{
			Options: options, Jobs: 1,
			Prepare: func(name string, options *download.Options) {
				if name == "Headlines" {
					options.Player.Duration = 2 * time.Second
				}
			},
			OnDone: func(name string, result download.Result, _ error) { lengths[name] = result.Duration.Round(time.Second) },
		}
		err := batch.Run(context.Background(), []download.Channel{{Name: "Headlines", URL: url}, {Name: "News", URL: url}})
		fmt.Println(lengths, err)
	})
	// Output: map[Headlines:2s News:12s] <nil>
}
