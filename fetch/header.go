package fetch

import (
	"net/http"
	"slices"
	"strings"
)

var credentialHeaders = []string{"Authorization", "Cookie"}

// newRequest builds the request for one hop. Nothing carries over from the hop
// before, so a redirect cannot take credentials along.
func (c *Client) newRequest(req *Request, h hop) *http.Request {
	header := c.opts.Header.Clone()
	for name, values := range req.Header {
		header[http.CanonicalHeaderKey(name)] = slices.Clone(values)
	}
	address := *h.url // the hook may change it
	if name := address.Hostname(); !isASCII(name) {
		address.Host = strings.Replace(address.Host, name, hostName(name), 1)
	}
	request := &http.Request{Method: http.MethodGet, URL: &address, Header: header}
	if c.isOrigin(h.url) {
		request.Host = header.Get("Host")
	}
	header.Del("Host")
	c.setCredentials(request, c.isTrusted(h))
	c.addCookies(request)

	if _, given := header["User-Agent"]; !given {
		header.Set("User-Agent", "hlsplay")
	}
	header.Del("Range")
	header.Set("Accept-Encoding", "identity")
	if req.Range != (Range{}) {
		header.Set("Range", req.Range.header(req.Blocking > 0))
	} else if req.Kind.isText() {
		header.Set("Accept-Encoding", "gzip")
	}
	return request
}

func (c *Client) setCredentials(request *http.Request, trusted bool) {
	user := request.URL.User
	if !trusted {
		for _, name := range credentialHeaders {
			request.Header.Del(name)
		}
	} else if user == nil && c.origin != nil {
		user = c.origin.User
	}
	if user != nil && request.Header.Get("Authorization") == "" {
		password, _ := user.Password()
		request.SetBasicAuth(user.Username(), password)
	}
}

// addCookies merges the jar's cookies with the caller's. Where names clash the
// jar wins, for the server has renewed that cookie. Values go out as they came,
// which [http.Request.AddCookie] would not allow.
func (c *Client) addCookies(request *http.Request) {
	stored := c.http.Jar.Cookies(request.URL)
	var pairs []string
	for pair := range strings.SplitSeq(strings.Join(request.Header["Cookie"], ";"), ";") {
		pair = strings.TrimSpace(pair)
		name, _, _ := strings.Cut(pair, "=")
		if pair != "" && !slices.ContainsFunc(stored, func(cookie *http.Cookie) bool { return cookie.Name == name }) {
			pairs = append(pairs, pair)
		}
	}
	for _, cookie := range stored {
		if cookie.Quoted {
			pairs = append(pairs, cookie.Name+`="`+cookie.Value+`"`)
		} else {
			pairs = append(pairs, cookie.Name+"="+cookie.Value)
		}
	}
	if len(pairs) > 0 {
		request.Header.Set("Cookie", strings.Join(pairs, "; "))
	}
}

// inheritQuery appends the entry URL's parameters that a hop lacks, and leaves
// the text of both as it is.
func (c *Client) inheritQuery(h hop) {
	target := h.url
	if !c.opts.InheritQuery || c.origin == nil || !c.isTrusted(h) {
		return
	}
	own := strings.Split(target.RawQuery, "&")
	for parameter := range strings.SplitSeq(c.origin.RawQuery, "&") {
		name, _, _ := strings.Cut(parameter, "=")
		present := slices.ContainsFunc(own, func(p string) bool { return p == name || strings.HasPrefix(p, name+"=") })
		// Delivery directives are meant for one request.
		if name == "" || present || strings.HasPrefix(name, "_HLS_") {
			continue
		}
		if target.RawQuery != "" {
			target.RawQuery += "&"
		}
		target.RawQuery += parameter
	}
}
