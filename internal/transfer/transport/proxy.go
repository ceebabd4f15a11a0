package transport

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// ErrProxySetting means that the text that names a proxy cannot be used. Going
// direct instead would send traffic where the user does not want it.
var ErrProxySetting = errors.New("not a usable proxy")

// proxies chooses the proxy for a URL as curl does, with two exceptions that Go
// programs share: HTTP_PROXY counts in upper case too, and the environment's
// proxies are not used for this machine's loopback.
type proxies struct {
	getenv func(name string) string
	given  *string // as [Options.Proxy]
}

// choose returns nil for a direct connection.
func (p proxies) choose(target *url.URL) (*url.URL, error) {
	name, text := p.setting(target)
	if _, exempt := p.variable("no_proxy"); text == "" || isExempt(target, exempt) {
		return nil, nil
	}
	proxy, err := ParseProxy(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return proxy, nil
}

// setting returns the text of the proxy for target, and where that comes from.
func (p proxies) setting(target *url.URL) (name, text string) {
	switch {
	case p.given != nil:
		return "the proxy given", *p.given
	case isLoopback(target.Hostname()):
		return "", ""
	}
	if name, text = p.variable(target.Scheme + "_proxy"); text != "" {
		return name, text
	}
	return p.variable("all_proxy")
}

// variable reads an environment variable in lower case, or else in upper case.
func (p proxies) variable(lower string) (name, value string) {
	upper := strings.ToUpper(lower)
	// Under CGI, HTTP_PROXY is the Proxy header of a stranger's request.
	if value = p.getenv(lower); value != "" || upper == "HTTP_PROXY" && p.getenv("REQUEST_METHOD") != "" {
		return lower, value
	}
	return upper, p.getenv(upper)
}

// ParseProxy reads a proxy's URL, whose scheme is http if it has none. Its error
// leaves out the text, which may hold a password.
func ParseProxy(text string) (*url.URL, error) {
	scheme, rest, found := strings.Cut(strings.TrimSpace(text), "://")
	if !found {
		scheme, rest = "http", scheme
	}
	hostAt := strings.LastIndexByte(rest, '@') + 1
	proxy, err := url.Parse(scheme + "://" + escapeUserinfo(rest[:hostAt]) + rest[hostAt:])
	switch {
	// After a raw "/", "?" or "#" in a password, the user's name would pass for the host.
	case err != nil, proxy.Hostname() == "", strings.Contains(proxy.Path+proxy.RawQuery+proxy.Fragment, "@"):
		return nil, fmt.Errorf("%w: expected [scheme://][user:password@]host[:port]; in a password, write %% as %%25, and escape / ? # likewise", ErrProxySetting)
	case !slices.Contains([]string{"http", "https", "socks5", "socks5h"}, proxy.Scheme):
		return nil, fmt.Errorf("%w: expected an http, https or socks5 URL", ErrProxySetting)
	}
	return proxy, nil
}

// escapeUserinfo escapes what curl takes in a user name or password and net/url
// does not, such as the backslash of a Windows domain.
func escapeUserinfo(userinfo string) string {
	var escaped []byte
	for _, b := range []byte(userinfo) {
		if b > '~' || strings.IndexByte("\"<>[\\]^`{|}", b) >= 0 {
			escaped = fmt.Appendf(escaped, "%%%02X", b)
		} else {
			escaped = append(escaped, b)
		}
	}
	return string(escaped)
}

// checkTunnel names the proxy as the one that has refused. Package net/http gives
// only the words of the status, which would pass for the answer of the origin.
func checkTunnel(_ context.Context, proxy *url.URL, _ *http.Request, answer *http.Response) error {
	if answer.StatusCode == http.StatusOK {
		return nil
	}
	return fmt.Errorf("the proxy %s refused to connect: HTTP %d %s", proxy.Host, answer.StatusCode, http.StatusText(answer.StatusCode))
}

func isLoopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return err == nil && address.IsLoopback() || strings.EqualFold(host, "localhost")
}

// isExempt reports whether a list in the form of NO_PROXY covers target.
func isExempt(target *url.URL, list string) bool {
	host := strings.TrimSuffix(strings.ToLower(target.Hostname()), ".")
	port := cmp.Or(target.Port(), map[string]string{"http": "80", "https": "443"}[target.Scheme])
	for entry := range strings.FieldsSeq(strings.ReplaceAll(strings.ToLower(list), ",", " ")) {
		name, onlyPort, err := net.SplitHostPort(entry)
		if err != nil {
			name, onlyPort = strings.Trim(entry, "[]"), port
		}
		if onlyPort == port && covers(name, host) {
			return true
		}
	}
	return false
}

// covers reports whether host is, or lies within, a domain, address or network.
func covers(pattern, host string) bool {
	if pattern == "*" {
		return true
	}
	if address, err := netip.ParseAddr(host); err == nil {
		network, _ := netip.ParsePrefix(pattern) // the zero value contains nothing
		single, _ := netip.ParseAddr(pattern)
		return network.Contains(address) || single == address
	}
	domain := strings.Trim(strings.TrimPrefix(pattern, "*"), ".")
	return host == domain || strings.HasSuffix(host, "."+domain)
}
