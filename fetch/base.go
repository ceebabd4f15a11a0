package fetch

import (
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/hlsplay/hlsplay/internal/transfer/query"
)

// setBase lets the local entry playlist stand in for the one at base.
func (c *Client) setBase(base string) error {
	if c.origin != nil {
		return errors.New("a base URL is only for a playlist in a local file")
	}
	origin, err := resolveHTTP(&url.URL{}, withoutDirectives(strings.TrimSpace(base)))
	if err != nil {
		return fmt.Errorf("base URL %s: expected a URL that starts with http:// or https://", Redact(base))
	}
	origin.Fragment = ""
	c.origin, c.base = origin, origin.String()
	return nil
}

// isSavedEntry reports whether req is for an entry playlist that has a base URL.
// A reload names it by that URL, as it would the target of a redirect.
func (c *Client) isSavedEntry(req *Request) bool {
	return c.base != "" && req.Kind == Playlist && (req.URL == c.entry || withoutDirectives(req.URL) == c.base)
}

func (c *Client) openSavedEntry(req *Request) (*body, error) {
	saved := *req
	saved.URL = c.entry
	open := openFile
	if schemeOf(c.entry) == "data" {
		open = openData
	}
	b, err := open(&saved)
	if err == nil {
		b.info.URL = c.base
	}
	return b, err
}

// withoutDirectives drops the query parameters that were meant for one request.
// A URL copied from a browser's network panel has them, and with _HLS_skip the
// server would leave out most of the playlist.
func withoutDirectives(address string) string {
	if !strings.Contains(address, "_HLS_") && !strings.Contains(address, "CMCD=") {
		return address
	}
	return query.Remove(address, "_HLS_msn", "_HLS_part", "_HLS_skip", "CMCD")
}
