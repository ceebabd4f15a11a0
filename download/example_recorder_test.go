package download_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/hlstest"
)

// A follower goes on until its context ends. This one stops after three files.
func ExampleSavedFile() {
	origin := hlstest.NewOrigin()
	defer origin.Close()
	url := origin.AddStream("news", hlstest.Stream{Duration: 12 * time.Second})
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Print(err)
		return
	}
	defer os.RemoveAll(dir)

	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	options := download.Options{Template: filepath.Join(dir, "{time:%Y}", "{name}-{n}.mp4"), Follow: true, SplitDuration: 4 * time.Second}
	options.Player.Fetch.HTTPClient = origin.Client()
	options.OnFile = func(file download.SavedFile) {
		fmt.Println(filepath.Base(file.Path), file.Position.Round(time.Second), len(file.Holes))
		if file.Position > 7*time.Second {
			stop()
		}
	}
	_, err = download.Run(ctx, url, options)
	fmt.Println(err)
	// Output:
	// news-001.mp4 0s 0
	// news-002.mp4 4s 0
	// news-003.mp4 8s 0
	// <nil>
}

func ExampleParseList() {
	list, err := download.ParseList([]byte(`#EXTM3U
#EXTINF:-1 group-title="News, weather",Channel One
#EXTVLCOPT:http-referrer=https://example.com/
one/main.m3u8
`), "https://example.com/tv/all.m3u")
	if err != nil {
		log.Print(err)
		return
	}
	fmt.Println(list[0].Name, list[0].URL, list[0].Header)
	// Output: Channel One https://example.com/tv/one/main.m3u8 map[Referer:[https://example.com/]]
}

func ExampleBatch_Run() {
	origin := hlstest.NewOrigin()
	defer origin.Close()
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Print(err)
		return
	}
	defer os.RemoveAll(dir)

	batch := download.Batch{Options: download.Options{Template: filepath.Join(dir, "{name}.mp4")}}
	batch.Options.Player.Fetch.HTTPClient = origin.Client()
	err = batch.Run(context.Background(), []download.Channel{
		{Name: "News", URL: origin.AddStream("a", hlstest.Stream{})},
		{Name: "Gone", URL: origin.URL("/gone.m3u8")},
		{Name: "../News", URL: origin.AddStream("b", hlstest.Stream{})},
	})
	fmt.Println(err)
	files, _ := os.ReadDir(dir)
	for _, file := range files {
		fmt.Println(file.Name())
	}
	// Output:
	// Gone: playlist http://origin.test/gone.m3u8: HTTP 404 Not Found
	// News-2.mp4
	// News.mp4
}
