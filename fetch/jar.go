package fetch

import (
	"cmp"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/net/http/httpguts"
	"golang.org/x/net/publicsuffix"
)

const (
	// mostCookiesInScope is for one domain and path. They all go in one header,
	// which servers commonly refuse beyond 8 KiB.
	mostCookiesInScope = 50
	mostCookies        = 1000
	largestCookie      = 16 << 10
	// A session's cookies come first, and are often never set again. So the first
	// fifth of either count is kept when later ones have to go.
	keptShare = 5
)

// jar bounds the cookies that servers set, for a server that sets a new one with
// each response of an endless stream. The oldest go first.
type jar struct {
	*cookiejar.Jar

	mu  sync.Mutex
	set []setCookie // least recently set first
}

// setCookie is what it takes to delete a cookie from a [cookiejar.Jar].
type setCookie struct {
	name   string
	scope  cookieScope
	host   string // that set it
	domain string // its Domain attribute, if any
	kept   bool
}

type cookieScope struct{ domain, path string }

func newJar() *jar {
	inner, _ := cookiejar.New(&cookiejar.Options{PublicSuffixList: publicsuffix.List}) // never fails
	return &jar{Jar: inner}
}

// SetCookies implements [http.CookieJar].
func (j *jar) SetCookies(site *url.URL, cookies []*http.Cookie) {
	j.mu.Lock()
	defer j.mu.Unlock()
	for _, cookie := range cookies {
		next := describeCookie(site, cookie)
		foreign := !strings.HasSuffix("."+next.host, "."+next.scope.domain)
		if foreign || len(cookie.Name)+len(cookie.Value)+len(next.scope.path) > largestCookie {
			continue
		}
		j.Jar.SetCookies(site, []*http.Cookie{cookie})
		i := slices.IndexFunc(j.set, func(old setCookie) bool { return old.name == next.name && old.scope == next.scope })
		if i >= 0 {
			next = j.set[i]
			j.set = slices.Delete(j.set, i, i+1)
		}
		expired := cookie.MaxAge < 0 || cookie.MaxAge == 0 && !cookie.Expires.IsZero() && cookie.Expires.Before(time.Now())
		if !expired {
			j.add(next)
		}
	}
}

func describeCookie(site *url.URL, cookie *http.Cookie) setCookie {
	host, path := strings.TrimSuffix(hostName(site.Hostname()), "."), cookie.Path
	if !strings.HasPrefix(path, "/") {
		path = cmp.Or(site.Path[:max(strings.LastIndexByte(site.Path, '/'), 0)], "/")
	}
	domain := strings.ToLower(strings.TrimPrefix(cookie.Domain, "."))
	return setCookie{name: cookie.Name, scope: cookieScope{cmp.Or(domain, host), path}, host: host, domain: domain}
}

func (j *jar) add(next setCookie) {
	inScope, kept, keptInScope := 0, 0, 0
	for _, old := range j.set {
		if old.scope == next.scope {
			inScope++
		}
		if old.kept {
			kept++
		}
		if old.kept && old.scope == next.scope {
			keptInScope++
		}
	}
	next.kept = next.kept || keptInScope < mostCookiesInScope/keptShare && kept < mostCookies/keptShare
	if scopeFull := inScope >= mostCookiesInScope; scopeFull || len(j.set) >= mostCookies {
		j.remove(slices.IndexFunc(j.set, func(old setCookie) bool { return !old.kept && (!scopeFull || old.scope == next.scope) }))
	}
	j.set = append(j.set, next)
}

func (j *jar) remove(i int) {
	old := j.set[i]
	j.set = slices.Delete(j.set, i, i+1)
	site := &url.URL{Scheme: "https", Host: net.JoinHostPort(old.host, "443")}
	j.Jar.SetCookies(site, []*http.Cookie{{Name: old.name, Domain: old.domain, Path: old.scope.path, MaxAge: -1}})
}

// responseCookies reads Set-Cookie as browsers do. Package http drops a cookie
// whose value is JSON or not ASCII, or whose name has brackets or a space.
func responseCookies(header http.Header) []*http.Cookie {
	var cookies []*http.Cookie
	for _, line := range header["Set-Cookie"] {
		cookie, err := http.ParseSetCookie(line)
		if err != nil {
			pair, attributes, _ := strings.Cut(line, ";")
			name, value, found := strings.Cut(pair, "=")
			if name = strings.TrimSpace(name); !found || name == "" || !httpguts.ValidHeaderFieldValue(pair) {
				continue
			}
			if cookie, err = http.ParseSetCookie("name=value;" + attributes); err != nil {
				continue
			}
			cookie.Name, cookie.Value = name, strings.TrimSpace(value)
		}
		cookies = append(cookies, cookie)
	}
	return cookies
}
