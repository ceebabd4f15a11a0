package monitor

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/lazy"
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
	url      string   // with no query, and before any redirect
	status   int      // zero if there was no answer
	headers  []string // names and values in turn
	location string   // with no query; set if it is a redirect
}

// namedIn reports whether a message has the response's URL, and not just a longer one.
func (r seenResponse) namedIn(message string) bool {
	return slices.ContainsFunc([]string{"?", ":", " "}, func(next string) bool { return strings.Contains(message+" ", r.url+next) })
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
	t.log.note(request.URL, answer)
	return answer, err
}

// note takes in the answer to a request, or nil if there was none.
func (l *responseLog) note(asked *url.URL, answer *http.Response) {
	seen := seenResponse{url: bareURL(asked)}
	isPlaylist := strings.HasSuffix(asked.Path, ".m3u8")
	if answer != nil {
		seen.status = answer.StatusCode
		isPlaylist = isPlaylist || strings.Contains(strings.ToLower(answer.Header.Get("Content-Type")), "mpegurl")
		if location := answer.Header.Get("Location"); location != "" && answer.StatusCode/100 == 3 {
			if next, err := asked.Parse(location); err == nil {
				seen.location = bareURL(next)
			}
		}
		for _, name := range tracedHeaders {
			if value := strings.Join(answer.Header[name], ", "); value != "" {
				seen.headers = append(seen.headers, name, strings.Clone(value[:min(len(value), maxHeaderLength)]))
			}
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	seen.url = l.takeRedirectTo(seen.url)
	list, most := &l.others, maxOtherResponses
	if isPlaylist {
		list, most = &l.playlists, maxPlaylistResponses
	}
	*list = slices.DeleteFunc(*list, func(known seenResponse) bool { return known.url == seen.url })
	*list = append(slices.Delete(*list, 0, max(len(*list)+1-most, 0)), seen)
}

func bareURL(u *url.URL) string { return u.Scheme + "://" + u.Host + u.EscapedPath() }

// takeRedirectTo forgets the redirect that led to a URL, and returns the URL that was
// first asked for, which is the one that findings name. The caller holds the lock.
func (l *responseLog) takeRedirectTo(location string) string {
	for _, list := range []*[]seenResponse{&l.playlists, &l.others} {
		if i := slices.IndexFunc(*list, func(known seenResponse) bool { return known.location == location }); i >= 0 {
			first := (*list)[i].url
			*list = slices.Delete(*list, i, i+1)
			return first
		}
	}
	return location
}

// behind returns the last response for the resource that a finding is about, or nil.
// That is the one whose failure its message tells, or else its segment or playlist.
func (l *responseLog) behind(f probe.Finding) *response {
	l.mu.Lock()
	all := slices.Concat(l.playlists, l.others)
	l.mu.Unlock()
	slices.Reverse(all)
	about := seenResponse{url: query.Strip(cmp.Or(f.Segment, f.URL))}
	aboutAnother := strings.Contains(f.Message, "://") && !about.namedIn(f.Message)
	// A refusal goes first, since that of a key cancels the request for its segment.
	for _, fits := range []func(seenResponse) bool{
		func(seen seenResponse) bool { return seen.status >= http.StatusBadRequest && seen.namedIn(f.Message) },
		func(seen seenResponse) bool { return seen.status == 0 && seen.namedIn(f.Message) },
		func(seen seenResponse) bool { return seen.url == about.url && !aboutAnother },
	} {
		if i := slices.IndexFunc(all, fits); i >= 0 {
			return all[i].show()
		}
	}
	return nil
}

// quotedRequest matches what a header may repeat of a request, and so of its tokens: the
// cache key in Cache-Status (RFC 9211, 2.7), and any query.
var quotedRequest = lazy.Regexp(`(\bkey=)(?:"(?:[^"\\]|\\.)*"?|[^;,\s]*)|(\?)[^"\s]{2,}`)

// show returns nil if there was no answer.
func (r seenResponse) show() *response {
	if r.status == 0 {
		return nil
	}
	shown := &response{URL: fetch.Redact(r.url), Status: r.status, Headers: map[string]string{}}
	for pair := range slices.Chunk(r.headers, 2) {
		shown.Headers[pair[0]] = strings.ToValidUTF8(quotedRequest().ReplaceAllString(pair[1], "${1}${2}REDACTED"), "?")
	}
	return shown
}
