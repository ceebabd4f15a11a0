package monitor

import (
	"cmp"
	"errors"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/idna"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/lazy"
)

// hostPattern is one entry of the allow-list.
type hostPattern struct {
	host       string // as canonicalHost leaves it
	subdomains bool   // it matches the names below host, and not host itself
	port       string // a number, "*", or empty for the default of the scheme
}

// allowList holds the hosts that on-demand probes may reach.
type allowList []hostPattern

var (
	hostPatternSyntax = lazy.Regexp(`^(\*\.)?(\[[0-9A-Fa-f:.]+\]|[^\s:/?#@*\[\]]+)(?::(\*|\d{1,5}))?$`)
	hostNameSyntax    = lazy.Regexp(`^[a-z0-9_-]+(\.[a-z0-9_-]+)*$`)

	errHostPattern = errors.New("expected a host such as cdn.example.com, *.example.com, example.com:8443 or [::1]:*")
)

func parseHostPattern(text string) (hostPattern, error) {
	match := hostPatternSyntax().FindStringSubmatch(text)
	if match == nil {
		return hostPattern{}, errHostPattern
	}
	host, isAddress := canonicalHost(strings.Trim(match[2], "[]"))
	pattern := hostPattern{host: host, subdomains: match[1] != "", port: canonicalPort(match[3])}
	if host == "" || pattern.subdomains && isAddress || pattern.port == "" && match[3] != "" {
		return hostPattern{}, errHostPattern
	}
	return pattern, nil
}

func (p hostPattern) String() string {
	host := p.host
	if p.subdomains {
		host = "*." + host
	}
	return strings.TrimSuffix(net.JoinHostPort(host, p.port), ":")
}

// allows reports whether a request may go to target. Names are compared, not
// the addresses that they resolve to.
func (l allowList) allows(target *url.URL) bool {
	defaultPort := map[string]string{"http": "80", "https": "443"}[target.Scheme]
	host, isAddress := canonicalHost(target.Hostname())
	port := canonicalPort(cmp.Or(target.Port(), defaultPort))
	if defaultPort == "" || host == "" || port == "" {
		return false
	}
	return slices.ContainsFunc(l, func(p hostPattern) bool {
		if p.port != "*" && cmp.Or(p.port, defaultPort) != port {
			return false
		}
		if p.subdomains {
			return !isAddress && strings.HasSuffix(host, "."+p.host)
		}
		return host == p.host
	})
}

// canonicalHost spells a host as net/http dials it, or is empty if it is not one.
func canonicalHost(host string) (_ string, isAddress bool) {
	if address, err := netip.ParseAddr(host); err == nil {
		return address.String(), true
	}
	if !isASCII(host) {
		var err error
		if host, err = idna.Lookup.ToASCII(host); err != nil {
			return "", false
		}
	}
	if host = strings.ToLower(strings.TrimSuffix(host, ".")); !hostNameSyntax().MatchString(host) {
		return "", false
	}
	return host, false
}

func canonicalPort(port string) string {
	if port == "*" {
		return port
	}
	if number, err := strconv.ParseUint(port, 10, 16); err == nil && number > 0 {
		return strconv.FormatUint(number, 10)
	}
	return ""
}

func isASCII(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r >= 0x80 })
}

// parseStreamURL returns the URL that would be requested. It accepts only http
// and https, so never a local file. Its error leaves out the text, which may
// hold a token.
func parseStreamURL(text string) (*url.URL, error) {
	errURL := errors.New("expected a URL that starts with http:// or https://")
	client, err := fetch.New(text, fetch.Options{})
	if err != nil {
		return nil, errURL
	}
	defer client.Close()
	target, err := url.Parse(client.Entry())
	if err != nil || target.Scheme != "http" && target.Scheme != "https" {
		return nil, errURL
	}
	return target, nil
}
