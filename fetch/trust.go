package fetch

import (
	"cmp"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/idna"
)

// hop is one request in a chain of redirects.
type hop struct {
	url *url.URL
	// afterHTTPS is set if an https playlist or redirect led here.
	afterHTTPS bool
}

// isOrigin reports whether target has the entry URL's scheme, host and port, or
// is its upgrade to https.
func (c *Client) isOrigin(target *url.URL) bool {
	if c.origin == nil || hostName(target.Hostname()) != hostName(c.origin.Hostname()) {
		return false
	}
	if target.Scheme == c.origin.Scheme {
		return portOf(target) == portOf(c.origin)
	}
	return target.Scheme == "https" && portOf(target) == "443" && portOf(c.origin) == "80"
}

// isTrusted reports whether a hop may see the caller's credentials.
func (c *Client) isTrusted(h hop) bool {
	return c.isOrigin(h.url) || !c.isDowngrade(h) && slices.ContainsFunc(c.opts.CredentialHosts, func(allowed string) bool {
		if name, port, err := net.SplitHostPort(allowed); err == nil {
			return net.JoinHostPort(hostName(name), port) == hostPort(h.url)
		}
		return hostName(strings.Trim(allowed, "[]")) == hostName(h.url.Hostname())
	})
}

// isDowngrade reports whether a hop leaves https for plain http.
func (c *Client) isDowngrade(h hop) bool {
	return h.url.Scheme == "http" && (h.afterHTTPS || c.origin != nil && c.origin.Scheme == "https")
}

// withheld explains a refusal that may be for want of the caller's credentials.
// It returns nil for any other.
func (c *Client) withheld(h hop, status int) error {
	var names []string
	for _, name := range credentialHeaders {
		if c.opts.Header.Get(name) != "" {
			names = append(names, name)
		}
	}
	if len(names) == 0 || status != http.StatusUnauthorized && status != http.StatusForbidden || c.isTrusted(h) {
		return nil
	}
	reason := hostPort(h.url) + " is not a credential host; name it as one if you trust it"
	if c.isDowngrade(h) {
		reason = "credentials never go from https to http"
	}
	return fmt.Errorf("HTTP %d %s; your %s header was not sent: %s", status, http.StatusText(status), strings.Join(names, " and "), reason)
}

func portOf(target *url.URL) string {
	if target.Scheme == "https" {
		return cmp.Or(target.Port(), "443")
	}
	return cmp.Or(target.Port(), "80")
}

// hostPort names a server in one spelling.
func hostPort(target *url.URL) string {
	return net.JoinHostPort(hostName(target.Hostname()), portOf(target))
}

// browserNames maps a Unicode host as browsers do, which allow underscores.
var browserNames = idna.New(idna.MapForLookup(), idna.StrictDomainName(false), idna.CheckHyphens(false))

// hostName returns a host in lower case and, if it is Unicode, in Punycode.
func hostName(name string) string {
	if !isASCII(name) {
		if ascii, err := browserNames.ToASCII(name); err == nil {
			return ascii
		}
	}
	return strings.ToLower(name)
}

func isASCII(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r > '~' })
}
