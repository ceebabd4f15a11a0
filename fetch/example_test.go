package fetch_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
)

func Example() {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		http.ServeContent(w, r, "", time.Time{}, strings.NewReader("one two three"))
	}))
	defer server.Close()

	client, err := fetch.New(server.URL+"/main.m3u8", fetch.Options{})
	if err != nil {
		log.Print(err)
		return
	}
	defer client.Close()

	response, err := client.Get(context.Background(), fetch.Request{
		URL:    server.URL + "/media.ts",
		Parent: client.Entry(),
		Kind:   fetch.Segment,
		Range:  fetch.Range{Offset: 4, Length: 3},
	})
	if err != nil {
		log.Print(err)
		return
	}
	defer response.Release()
	fmt.Printf("%d %s\n", response.Status, response.Body)
	// Output: 206 two
}

// A playlist that was saved from a browser is read as if it had come from its server.
func ExampleOptions_baseURL() {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Print(err)
		return
	}
	defer os.RemoveAll(dir)
	saved := filepath.Join(dir, "saved.m3u8")
	if err := os.WriteFile(saved, []byte("#EXTM3U\n"), 0o600); err != nil {
		log.Print(err)
		return
	}

	client, err := fetch.New(saved, fetch.Options{BaseURL: "https://example.com/show/main.m3u8"})
	if err != nil {
		log.Print(err)
		return
	}
	defer client.Close()
	response, err := client.Get(context.Background(), fetch.Request{URL: client.Entry(), Kind: fetch.Playlist})
	if err != nil {
		log.Print(err)
		return
	}
	defer response.Release()
	fmt.Printf("%q, with URIs relative to %s\n", response.Body, response.URL)
	// Output: "#EXTM3U\n", with URIs relative to https://example.com/show/main.m3u8
}

// A remote playlist cannot name a local file.
func ExampleError() {
	client, err := fetch.New("https://example.com/main.m3u8", fetch.Options{})
	if err != nil {
		log.Print(err)
		return
	}
	defer client.Close()

	_, err = client.Get(context.Background(), fetch.Request{URL: "file:///tv/a.key", Parent: client.Entry(), Kind: fetch.Key})
	fmt.Println(errors.Is(err, fetch.ErrForbiddenScheme))
	fmt.Println(err)
	// Output:
	// true
	// key file:///tv/a.key: forbidden URL scheme: a remote playlist may not name a local file
}

func ExampleRedact() {
	fmt.Println(fetch.Redact("https://me:secret@example.com/main.m3u8?token=abc"))
	// Output: https://example.com/main.m3u8?token=REDACTED
}
