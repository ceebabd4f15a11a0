// Package query edits the query of a URL without re-encoding or reordering the
// rest of it, which would break a signature.
package query

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
)

// Set puts name=value at the end of the query, in place of any parameter of
// that name. URLs other than http and https come back unchanged.
func Set(rawURL, name, value string) string { return put(rawURL, escape(name)+"="+escape(value)) }

// SetEncoded is [Set] for a name and value that are percent-encoded already, such
// as a CDN's token. They stay byte for byte, except what a parameter cannot hold.
func SetEncoded(rawURL, name, value string) string {
	return put(rawURL, strings.ReplaceAll(escapeIllegal(name), "=", "%3D")+"="+escapeIllegal(value))
}

func put(rawURL, pair string) string {
	name := nameOf(pair)
	return edit(rawURL, func(pairs []string) []string {
		return append(slices.DeleteFunc(pairs, func(old string) bool { return nameOf(old) == name }), pair)
	})
}

// Remove takes the named parameters out of the query.
func Remove(rawURL string, names ...string) string {
	return edit(rawURL, func(pairs []string) []string {
		return slices.DeleteFunc(pairs, func(pair string) bool { return slices.Contains(names, nameOf(pair)) })
	})
}

// Strip returns the URL without its query.
func Strip(rawURL string) string {
	path, _, _ := strings.Cut(rawURL, "?")
	return path
}

// IsHTTP reports whether a URL's scheme is http or https.
func IsHTTP(rawURL string) bool {
	scheme, _, found := strings.Cut(rawURL, ":")
	return found && (strings.EqualFold(scheme, "http") || strings.EqualFold(scheme, "https"))
}

func edit(rawURL string, change func(pairs []string) []string) string {
	if !IsHTTP(rawURL) {
		return rawURL
	}
	rawURL, _, _ = strings.Cut(rawURL, "#")
	path, old, _ := strings.Cut(rawURL, "?")
	var pairs []string
	if old != "" {
		pairs = strings.Split(old, "&")
	}
	if pairs = change(pairs); len(pairs) == 0 {
		return path
	}
	return path + "?" + strings.Join(pairs, "&")
}

func nameOf(pair string) string {
	name, _, _ := strings.Cut(pair, "=")
	if plain, err := url.QueryUnescape(name); err == nil {
		return plain
	}
	return name
}

func escape(text string) string { return strings.ReplaceAll(url.QueryEscape(text), "+", "%20") }

// escapeIllegal encodes what would end a parameter or break a request line, and a
// percent sign that begins no escape.
func escapeIllegal(text string) string {
	var escaped strings.Builder
	for i := range len(text) {
		if c := text[i]; c <= ' ' || c >= 0x7f || c == '&' || c == '#' || c == '%' && !beginsWithEscape(text[i:]) {
			fmt.Fprintf(&escaped, "%%%02X", c)
		} else {
			escaped.WriteByte(c)
		}
	}
	return escaped.String()
}

func beginsWithEscape(text string) bool {
	_, err := url.PathUnescape(text[:min(len(text), len("%00"))])
	return err == nil
}
