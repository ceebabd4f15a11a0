package fetch

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestCredentialsNeverGoFromHTTPSToHTTP(t *testing.T) {
	const plain = "http://cdn.test/1.ts"
	for name, c := range map[string]struct {
		entry string
		req   Request
		sent  bool
	}{
		"https entry":         {"https://origin.test/?token=1", Request{URL: plain}, false},
		"https playlist":      {origin + "?token=1", Request{URL: plain, Parent: "https://cdn.test/"}, false},
		"https redirect":      {"saved.m3u8", Request{URL: "https://cdn.test/moved"}, false},
		"http all the way":    {origin, Request{URL: plain, Parent: origin}, true},
		"back to an http one": {plain, Request{URL: "https://cdn.test/moved"}, true},
	} {
		var last *http.Request
		opts := Options{Header: http.Header{"Authorization": {"a"}, "Cookie": {"b=c"}}, CredentialHosts: []string{"cdn.test"}, InheritQuery: true}
		mustGet(t, clientOver(t, c.entry, opts, inMemory(func(w http.ResponseWriter, r *http.Request) {
			if last = r; r.URL.Path == "/moved" {
				http.Redirect(w, r, plain, http.StatusFound)
			}
		})), c.req)
		assert.Equal(t, plain, last.URL.String(), name)
		assert.Equal(t, c.sent, last.Header.Get("Authorization") != "", name)
		assert.Equal(t, c.sent, last.Header.Get("Cookie") != "", name)
	}
}

func TestUnicodeHostsAreOneWithTheirPunycode(t *testing.T) {
	var last *http.Request
	opts := Options{Header: http.Header{"Authorization": {"a"}}, CredentialHosts: []string{"straße.test:8080"}}
	client := clientOver(t, "http://BÜCHER.test/", opts, redirecting(&last))
	for address, host := range map[string]string{
		client.Entry():                    "xn--bcher-kva.test",
		"http://xn--bcher-kva.test/":      "xn--bcher-kva.test",
		"http://b%C3%BCcher.test/":        "xn--bcher-kva.test",
		"http://Straße.test:8080/":        "xn--strae-oqa.test:8080",
		"http://xn--strae-oqa.test:8080/": "xn--strae-oqa.test:8080",
	} {
		mustGet(t, client, Request{URL: address})
		assert.Equal(t, host, last.URL.Host)
		assert.Equal(t, "a", last.Header.Get("Authorization"), address)
	}
}

func TestPastedConditionsAreLeftOut(t *testing.T) {
	var last *http.Request
	pasted := http.Header{"if-none-match": {`"a"`}, "If-Modified-Since": {"x"}, "If-Range": {`"a"`}, "Referer": {"r"}}
	mustGet(t, clientOver(t, origin, Options{Header: pasted}, redirecting(&last)), Request{URL: origin})
	assert.Equal(t, http.Header{"Referer": {"r"}, "User-Agent": {"hlsplay"}, "Accept-Encoding": {"identity"}}, last.Header)
}
