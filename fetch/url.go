package fetch

import (
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"strings"
)

// errMalformedURL stands in for the errors of net/url, which quote the URL.
var errMalformedURL = final(errors.New("malformed URL"))

// schemeOf returns a URL's scheme in lower case, or "" if it has none. One
// letter is a Windows drive, not a scheme.
func schemeOf(address string) string {
	scheme, _, found := strings.Cut(address, ":")
	scheme = strings.ToLower(scheme)
	if !found || len(scheme) < 2 || strings.Trim(scheme, "abcdefghijklmnopqrstuvwxyz0123456789+-.") != "" {
		return ""
	}
	return scheme
}

// authorityEnd returns the length of the authority at the front of s.
func authorityEnd(s string) int {
	if end := strings.IndexAny(s, "/?#"); end >= 0 {
		return end
	}
	return len(s)
}

// parseEntry returns the absolute URL of a URL or path and, for HTTP, its parts.
func parseEntry(entry string) (string, *url.URL, error) {
	address := strings.TrimSpace(entry)
	switch scheme := schemeOf(address); {
	case address == "":
		return "", nil, errors.New("no URL or path given")
	case scheme == "http" || scheme == "https":
		origin, err := resolveHTTP(&url.URL{}, withoutDirectives(address))
		if err != nil {
			return "", nil, err
		}
		return origin.String(), origin, nil
	case scheme == "file":
		return escapeIllegal(address), nil, nil
	case scheme == "data":
		return address, nil, nil
	case scheme != "" && strings.HasPrefix(address[len(scheme):], "://"):
		return "", nil, fmt.Errorf("%w %q", ErrForbiddenScheme, scheme)
	}
	path, err := filepath.Abs(entry)
	return fileURL(filepath.ToSlash(path)), nil, err
}

// resolveHTTP resolves a reference, which must lead to an http or https URL.
func resolveHTTP(base *url.URL, reference string) (*url.URL, error) {
	target, err := url.Parse(escapeIllegal(reference))
	if err != nil {
		return nil, errMalformedURL
	}
	if !target.IsAbs() {
		target = base.ResolveReference(target)
	}
	if target.Scheme != "http" && target.Scheme != "https" {
		return nil, fmt.Errorf("%w %q", ErrForbiddenScheme, target.Scheme)
	}
	if target.Hostname() == "" {
		return nil, errMalformedURL
	}
	return target, nil
}

// escapeIllegal escapes only the bytes that cannot be sent. Left to net/url,
// one such byte would re-encode the whole path, and so break a signature.
func escapeIllegal(address string) string {
	start := 0
	if scheme := schemeOf(address); scheme != "" && strings.HasPrefix(address[len(scheme):], "://") {
		start = len(scheme) + len("://")
		start += authorityEnd(address[start:])
	}
	escaped := append(make([]byte, 0, len(address)), address[:start]...)
	inQuery := false
	for i := start; i < len(address); i++ {
		b := address[i]
		inQuery = inQuery && b != '#' || b == '?'
		illegalInPath := strings.IndexByte("\"<>\\^`{|}", b) >= 0 || b == '%' && !startsWithHexPair(address[i+1:])
		if b <= ' ' || b > '~' || illegalInPath && !inQuery {
			escaped = fmt.Appendf(escaped, "%%%02X", b)
		} else {
			escaped = append(escaped, b)
		}
	}
	return string(escaped)
}

func startsWithHexPair(s string) bool {
	return len(s) >= 2 && strings.Trim(s[:2], "0123456789abcdefABCDEF") == ""
}

// fileURL returns the URL of an absolute path that is written with slashes.
func fileURL(path string) string {
	file := url.URL{Scheme: "file", Path: path}
	if share, isUNC := strings.CutPrefix(path, "//"); isUNC {
		host, rest, _ := strings.Cut(share, "/")
		file.Host, file.Path = host, "/"+rest
	} else if !strings.HasPrefix(path, "/") {
		file.Path = "/" + path // a drive letter
	}
	return file.String()
}

// filePath is the inverse of fileURL.
func filePath(address string, windows bool) (string, error) {
	file, err := url.Parse(escapeIllegal(address))
	if err != nil || file.Path == "" {
		return "", errMalformedURL
	}
	switch remote := file.Host != "" && !strings.EqualFold(file.Host, "localhost"); {
	case remote && windows:
		return "//" + file.Host + file.Path, nil
	case remote:
		return "", final(errors.New("the file URL names another host"))
	case windows && len(file.Path) > 2 && file.Path[2] == ':':
		return file.Path[1:], nil
	}
	return file.Path, nil
}
