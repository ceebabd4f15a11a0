package download_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/hlstest"
)

// The playlist promises sound that the segments do not have.
func ExampleHoleKind_absent() {
	origin := hlstest.NewOrigin()
	defer origin.Close()
	origin.AddStream("silent", hlstest.Stream{NoAudio: true})
	url := origin.AddFile("/main.m3u8", []byte(`#EXTM3U
#EXT-X-STREAM-INF:BANDWIDTH=100000,CODECS="avc1.42c01e,mp4a.40.2"
silent/v0/media.m3u8
`))

	options := download.Options{Writer: io.Discard}
	options.Player.Fetch.HTTPClient = origin.Client()
	result, err := download.Run(context.Background(), url, options)
	fmt.Println(err)
	for _, hole := range result.Holes {
		fmt.Println(hole.Kind == download.HoleAbsent, hole.Cause)
	}
	// Output:
	// <nil>
	// true the playlist declares audio, but the segments have none
}

func ExampleRun() {
	origin := hlstest.NewOrigin()
	defer origin.Close()
	url := origin.AddStream("show", hlstest.Stream{})
	origin.Inject(hlstest.Rule{Path: "v0/2.ts"}, hlstest.Status(http.StatusNotFound))
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Print(err)
		return
	}
	defer os.RemoveAll(dir)

	options := download.Options{Output: filepath.Join(dir, "show.mp4")}
	options.Player.Fetch.HTTPClient = origin.Client()
	options.Player.SkipMissing = true
	result, err := download.Run(context.Background(), url, options)
	if err != nil && !errors.Is(err, download.ErrIncomplete) {
		log.Print(err)
		return
	}
	fmt.Println(filepath.Base(result.Files[0].Path), result.Duration.Round(time.Second))
	for _, hole := range result.Holes {
		fmt.Println(hole.Kind, hole.Duration, "at", hole.Position.Round(time.Second))
	}
	// Output:
	// show.mp4 10s
	// missing 2s at 4s
}
