// Package channels reads lists of streams: a URL a line, or the M3U of IPTV players.
package channels

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"path/filepath"
	"strings"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/format/textenc"
	"github.com/hlsplay/hlsplay/internal/lazy"
)

// Channel is an entry of a list.
type Channel struct {
	// Name and Group are empty if the list gives none.
	Name, Group string
	URL         string // or a local path
	// Header has the User-Agent and Referer that the list asks for, and may be nil.
	Header http.Header
	// Err is why the entry's address cannot be used. URL is then empty.
	Err error
}

var (
	// entryPattern splits an EXTINF at the first comma outside quotes.
	entryPattern     = lazy.Regexp(`^((?:[^",]|"[^"]*")*),(.*)$`)
	attributePattern = lazy.Regexp(`([\w-]+)="([^"]*)"`)
	schemePattern    = lazy.Regexp(`^[A-Za-z][A-Za-z0-9+.-]+://`)
	playlistPattern  = lazy.Regexp(`(?m)^#EXT-X-(TARGETDURATION|STREAM-INF|MEDIA-SEQUENCE)\b`)

	// headerNames maps the options of VLC and Kodi to the headers that they set.
	headerNames = map[string]string{
		"http-user-agent": "User-Agent", "user-agent": "User-Agent",
		"http-referrer": "Referer", "http-referer": "Referer", "referer": "Referer", "referrer": "Referer",
	}
)

// Load reads the list at a client's entry URL.
func Load(ctx context.Context, client *fetch.Client) ([]Channel, error) {
	response, err := client.Get(ctx, fetch.Request{URL: client.Entry(), Kind: fetch.Playlist})
	if err != nil {
		return nil, err
	}
	list, err := Parse(response.Body, response.URL)
	if err != nil {
		return nil, fmt.Errorf("list %s: %w", fetch.Redact(client.Entry()), err)
	}
	return list, nil
}

// Parse reads a list. location is the URL or path that relative entries count
// from, and may be empty. A list from a server never names a local file.
func Parse(data []byte, location string) ([]Channel, error) {
	text, _ := textenc.Decode(data)
	text = strings.NewReplacer("\r\n", "\n", "\r", "\n", "\uFEFF", "", "\u200B", "", "\x1a", "").Replace(text)
	if playlistPattern().MatchString(text) {
		return nil, errors.New("it is the playlist of one stream, not a list of streams")
	}
	if strings.ContainsRune(text, 0) || strings.HasPrefix(strings.TrimSpace(text), "<") {
		return nil, errors.New("it is not a list of streams: expected a URL a line, or an M3U list")
	}
	var list []Channel
	var next Channel
	for i, line := range strings.Split(text, "\n") {
		switch line = strings.TrimSpace(line); {
		case line == "" || line[0] == ';':
		case line[0] == '#':
			next.readTag(line)
		default:
			if err := next.readAddress(line, location); err != nil {
				next.Name, next.Err = cmp.Or(next.Name, fmt.Sprintf("line %d", i+1)), fmt.Errorf("line %d of the list: %w", i+1, err)
			}
			list, next = append(list, next), Channel{}
		}
	}
	if len(list) == 0 {
		return nil, errors.New("it names no stream")
	}
	return list, nil
}

func (c *Channel) readTag(line string) {
	switch tag, value, _ := strings.Cut(line, ":"); strings.ToUpper(tag) {
	case "#EXTINF":
		c.readEntry(value)
	case "#EXTGRP":
		c.Group = strings.TrimSpace(value)
	case "#EXTVLCOPT":
		name, value, _ := strings.Cut(value, "=")
		c.setOption(name, value)
	}
}

func (c *Channel) readEntry(text string) {
	attributes, title, _ := strings.Cut(text, ",")
	if match := entryPattern().FindStringSubmatch(text); match != nil {
		attributes, title = match[1], match[2]
	}
	c.Name = strings.TrimSpace(title)
	for _, match := range attributePattern().FindAllStringSubmatch(attributes, -1) {
		switch name, value := strings.ToLower(match[1]), match[2]; {
		case name == "group-title":
			c.Group = value
		case name == "tvg-name" && c.Name == "":
			c.Name = value
		default:
			c.setOption(name, value)
		}
	}
}

func (c *Channel) setOption(name, value string) {
	if header := headerNames[strings.ToLower(strings.TrimSpace(name))]; header != "" && value != "" {
		if c.Header == nil {
			c.Header = http.Header{}
		}
		c.Header.Set(header, strings.TrimSpace(value))
	}
}

func (c *Channel) readAddress(line, location string) error {
	if schemePattern().MatchString(strings.Trim(line, `"`)) {
		line, _, _ = strings.Cut(line, " #") // a comment
	}
	line = strings.Trim(line, "\" \t")
	// Kodi's lists have headers after a bar: URL|User-Agent=x&Referer=y.
	if address, options, ok := strings.Cut(line, "|"); ok {
		values, _ := url.ParseQuery(strings.ReplaceAll(options, ";", "%3B"))
		for name := range values {
			if headerNames[strings.ToLower(name)] != "" {
				line = address
				c.setOption(name, values.Get(name))
			}
		}
	}
	var err error
	c.URL, err = resolve(line, location)
	return err
}

func resolve(address, location string) (string, error) {
	base, err := url.Parse(location)
	remote := err == nil && (base.Scheme == "http" || base.Scheme == "https")
	switch {
	case remote && strings.HasPrefix(strings.ToLower(address), "file:"):
		return "", errors.New("a list from a server cannot name a local file")
	case schemePattern().MatchString(address), !remote && filepath.IsAbs(address):
		return address, nil
	case remote || err == nil && base.Scheme == "file":
		resolved, err := base.Parse(address)
		if err != nil || resolved.Scheme != base.Scheme {
			return "", errors.New("expected a URL")
		}
		return resolved.String(), nil
	}
	return filepath.Join(filepath.Dir(location), address), nil
}
