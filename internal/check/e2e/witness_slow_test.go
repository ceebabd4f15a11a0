//go:build slow

package e2e

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// witness is a second viewer of a live server. It polls often and keeps every
// segment, with none of the player's code, to tell what the server has published.
type witness struct {
	client *http.Client
	texts  map[string]string // the last answer of each media playlist
	hashes map[[sha256.Size]byte]bool

	mu       sync.Mutex
	segments []publishedSegment
	log      []string // each playlist that differed from the one before
}

type publishedSegment struct {
	playlist, name string // without folder or query
	init, data     []byte
}

var (
	playlistURI = regexp.MustCompile(`(?m)^([^#\s]\S*)$|^#EXT-X-MEDIA:.*URI="([^"]+)"`)
	segmentURI  = regexp.MustCompile(`(?m)^[^#\s]\S*$`)
	initURI     = regexp.MustCompile(`#EXT-X-MAP:URI="([^"]+)"`)
)

// watch follows a stream until the test ends.
func watch(t *testing.T, entry string) *witness {
	jar, _ := cookiejar.New(nil) // It fails only for options.
	w := &witness{
		client: &http.Client{Transport: new(http.Transport), Jar: jar, Timeout: 5 * second},
		texts:  map[string]string{}, hashes: map[[sha256.Size]byte]bool{},
	}
	var polling sync.WaitGroup
	polling.Go(func() {
		defer w.client.CloseIdleConnections()
		for ; t.Context().Err() == nil; time.Sleep(200 * ms) {
			w.poll(t.Context(), entry)
		}
	})
	t.Cleanup(func() {
		if polling.Wait(); t.Failed() {
			t.Logf("the server's playlists:\n%s", strings.Join(w.log, "\n"))
		}
	})
	return w
}

// get returns nil if the server has no such file, as between two publishers.
func (w *witness) get(ctx context.Context, address string) []byte {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil
	}
	response, err := w.client.Do(request)
	if err != nil {
		return nil
	}
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != http.StatusOK {
		return nil
	}
	return data
}

func (w *witness) poll(ctx context.Context, address string) {
	text := string(w.get(ctx, address))
	folder := address[:strings.LastIndexByte(address, '/')+1]
	if strings.Contains(text, "#EXT-X-STREAM-INF") {
		for _, match := range playlistURI.FindAllStringSubmatch(text, -1) {
			w.poll(ctx, folder+match[1]+match[2])
		}
		return
	}
	uris := segmentURI.FindAllString(text, -1)
	if listed := strings.Join(uris, " "); listed == "" || listed == w.texts[address] {
		return
	}
	w.texts[address] = strings.Join(uris, " ")
	var init []byte
	if match := initURI.FindStringSubmatch(text); match != nil {
		if init = w.get(ctx, folder+match[1]); init == nil {
			return
		}
	}
	// All are loaded anew, since a server that restarts may use a name again.
	var found []publishedSegment
	for _, uri := range uris {
		if strings.HasPrefix(uri, "gap.") {
			continue
		}
		data := w.get(ctx, folder+uri)
		if sum := sha256.Sum256(data); len(data) > 0 && !w.hashes[sum] {
			w.hashes[sum], found = true, append(found, publishedSegment{fileName(address), fileName(uri), init, data})
		}
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.segments = append(w.segments, found...)
	w.log = append(w.log, fmt.Sprintf("%s %s\n%s", time.Now().Format("15:04:05.000"), fileName(address), text))
}

// published returns the segments so far, in the order in which they were listed.
func (w *witness) published() []publishedSegment {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(w.segments)
}

func fileName(address string) string {
	parsed, err := url.Parse(address)
	if err != nil {
		return address
	}
	return path.Base(parsed.Path)
}
