// Package query edits the query of a URL without re-encoding or reordering the
// rest of it, which would break a signature.
package query

import (
	"net/url"
	"slices"
	"strings"
)

// Set puts name=value at the end of the query, in place of any parameter of
// that name. URLs other than http and https come back unchanged.
func Set(rawURL, name, value string) string {
	return edit(rawURL, func(pairs []string) []string {
		pairs = slices.DeleteFunc(pairs, func(pair string) bool { return nameOf(pair) == name })
		return append(pairs, escape(name)+"="+escape(value))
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

func edit(rawURL string, change func(pairs []string) []string) string {
	scheme, _, _ := strings.Cut(rawURL, ":")
	if !strings.EqualFold(scheme, "http") && !strings.EqualFold(scheme, "https") {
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
