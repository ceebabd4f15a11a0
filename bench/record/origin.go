//go:build unix

package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/bench/internal/clip"
)

// window is how many segments a playlist lists.
const window = 4

// broadcast serves a clip as live channels that have just begun, and returns their list.
func broadcast(dir string, channels int) (*httptest.Server, string, error) {
	whole, err := os.ReadFile(filepath.Join(dir, clip.Playlist))
	if err != nil {
		return nil, "", err
	}
	entries := regexp.MustCompile(`#EXTINF.*\n.*\n`).FindAllString(string(whole), -1)
	routes := http.NewServeMux()
	origin := httptest.NewServer(routes)
	var list strings.Builder
	for i := range channels {
		folder := fmt.Sprintf("/c%d/", i)
		began := time.Now().Add(-clip.Segment - clip.Segment*time.Duration(i)/time.Duration(channels)) // Encoders are not in step.
		routes.Handle(folder, http.StripPrefix(folder, http.FileServer(http.Dir(dir))))
		routes.HandleFunc(folder+clip.Playlist, func(w http.ResponseWriter, _ *http.Request) {
			end := min(int(time.Since(began)/clip.Segment), len(entries))
			first := max(end-window, 0)
			fmt.Fprintf(w, "#EXTM3U\n#EXT-X-VERSION:3\n#EXT-X-TARGETDURATION:%.0f\n#EXT-X-MEDIA-SEQUENCE:%d\n%s", clip.Segment.Seconds(), first, strings.Join(entries[first:end], ""))
		})
		fmt.Fprintln(&list, origin.URL+folder+clip.Playlist)
	}
	return origin, list.String(), nil
}
