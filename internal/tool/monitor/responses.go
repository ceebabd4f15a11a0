package monitor

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/transfer/query"
	"github.com/hlsplay/hlsplay/probe"
)

const (
	// These bound the responses that a stream remembers: the last for each playlist, and
	// the last few others. A segment is judged only once the next ones have come.
	maxPlaylistResponses, maxOtherResponses = 64, 24
	maxHeaderLength                         = 200
)

// tracedHeaders say which cache answered, how old its copy was, and under which ID its
// operator can find the request. No other header is kept, as it might be secret.
var tracedHeaders = []string{
	"Age", "Cache-Control", "Cache-Status", "Date", "Last-Modified", "Retry-After", "Server", "Via",
	"X-Cache", "X-Cache-Status", "X-Served-By", "X-Request-Id", "X-Varnish", "Akamai-Grn", "Akamai-Request-Bc", "Cf-Cache-Status", "Cf-Ray",
	"X-Amz-Cf-Id", "X-Amz-Cf-Pop", "X-Amz-Request-Id", "X-Azure-Ref", "Cdn-Cache", "Cdn-Requestid",
}

// response is the head of an HTTP response, as an incident shows it.
type response struct {
	URL     string            `json:"url"` // redacted, and before any redirect
	Status  int               `json:"status"`
	Headers map[string]string `json:"headers"`
}

// seenResponse is a response in a form that costs little, as most are never shown.
type seenResponse struct {
	url     string // with no query
	status  int
	headers []string // names and values in turn
}

// responseLog remembers the heads of one stream's recent responses. It is safe for
// concurrent use.
type responseLog struct {
	mu                sync.Mutex
	playlists, others []seenResponse // the oldest first
}

// tracingTransport enters each response in a log.
type tracingTransport struct {
	next http.RoundTripper
	log  *responseLog
}

func (t tracingTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	answer, err := t.next.RoundTrip(request)
	for request.Response != nil && request.Response.Request != nil { // Findings name the URL that was listed.
		request = request.Response.Request
	}
	t.log.note(request.URL, answer)
	return answer, err
}

// note takes in the answer to a request, or nil if there was none.
func (l *responseLog) note(asked *url.URL, answer *http.Response) {
	seen := seenResponse{url: asked.Scheme + "://" + asked.Host + asked.EscapedPath()}
	isPlaylist := strings.HasSuffix(asked.Path, ".m3u8")
	if answer != nil {
		seen.status = answer.StatusCode
		isPlaylist = isPlaylist || strings.HasSuffix(answer.Header.Get("Content-Type"), "mpegurl")
		for _, name := range tracedHeaders {
			if value := strings.Join(answer.Header[name], ", "); value != "" {
				seen.headers = append(seen.headers, name, strings.Clone(value[:min(len(value), maxHeaderLength)]))
			}
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	list, most := &l.others, maxOtherResponses
	if isPlaylist {
		list, most = &l.playlists, maxPlaylistResponses
	}
	*list = slices.DeleteFunc(*list, func(known seenResponse) bool { return known.url == seen.url })
	*list = append(slices.Delete(*list, 0, max(len(*list)+1-most, 0)), seen)
}

// behind returns the last response for the resource that a finding is about, or nil.
// That is the one whose failure its message tells, or else its segment or playlist.
func (l *responseLog) behind(f probe.Finding) *response {
	l.mu.Lock()
	all := slices.Concat(l.playlists, l.others)
	l.mu.Unlock()
	slices.Reverse(all)
	at := slices.IndexFunc(all, func(seen seenResponse) bool {
		return (seen.status == 0 || seen.status >= http.StatusBadRequest) && strings.Contains(f.Message, seen.url)
	})
	if about := query.Strip(cmp.Or(f.Segment, f.URL)); at < 0 && (!strings.Contains(f.Message, "://") || strings.Contains(f.Message, about)) {
		at = slices.IndexFunc(all, func(seen seenResponse) bool { return seen.url == about })
	}
	if at < 0 || all[at].status == 0 {
		return nil
	}
	shown := &response{URL: fetch.Redact(all[at].url), Status: all[at].status, Headers: map[string]string{}}
	for pair := range slices.Chunk(all[at].headers, 2) {
		shown.Headers[pair[0]] = strings.ToValidUTF8(pair[1], "?")
	}
	return shown
}
