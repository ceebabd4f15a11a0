package fetch

import (
	"fmt"
	"net/http"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestCookiesGoBackAsTheyCame(t *testing.T) {
	var sent string
	client := clientOver(t, origin, Options{}, inMemory(func(w http.ResponseWriter, r *http.Request) {
		sent = r.Header.Get("Cookie")
		w.Header()["Set-Cookie"] = []string{
			`auth={"id":"4\\2"}; Path=/`, `user[name] = Zoë`, `quoted="a b"`,
			`secure={"a":1}; Secure`, `gone={"a":1}; Max-Age=0`, "control=a\x01", "bare",
		}
	}))
	for range 2 {
		mustGet(t, client, Request{URL: origin})
	}
	assert.Equal(t, `auth={"id":"4\\2"}; user[name]=Zoë; quoted="a b"`, sent)
}

func TestJarStaysBounded(t *testing.T) {
	const responses = 2 * mostCookies
	for name, c := range map[string]struct {
		address, cookie string
		most            int
	}{
		"new names":            {"http://origin.test/a/1.ts?%d", "c%d=1", mostCookiesInScope},
		"new names on a site":  {"http://h%d.origin.test/", "c%d=1; Domain=.Origin.test; Path=/", mostCookiesInScope},
		"new names on IPv6":    {"http://[2001:db8::1]:81/%d.ts", "c%d=1", mostCookiesInScope},
		"a cookie for a path":  {"http://origin.test/%d/1.ts", "c=%d", mostCookies},
		"a cookie for a host":  {"http://h%d.test/", "c=%d", mostCookies},
		"one that is replaced": {"http://origin.test/a/%d.ts", "c=%d", 1},
	} {
		t.Run(name, func(t *testing.T) {
			jar := newJar()
			site := func(i int) *url.URL {
				parsed, _ := url.Parse(fmt.Sprintf(c.address, i))
				return parsed
			}
			set := func(i int, line string) {
				jar.SetCookies(site(i), responseCookies(http.Header{"Set-Cookie": {line}}))
			}
			set(0, "session=1")
			for i := range responses {
				set(i, fmt.Sprintf(c.cookie, i))
			}
			held := map[string]bool{}
			for i := range responses {
				for _, cookie := range jar.Cookies(site(i)) {
					held[cookie.String()] = true
				}
			}
			assert.InDelta(t, c.most, len(held), 1)
			assert.True(t, held["session=1"], "the first cookie is kept")
			assert.Contains(t, fmt.Sprint(jar.Cookies(site(responses-1))), fmt.Sprint(responses-1), "and so is the newest")
		})
	}
}
