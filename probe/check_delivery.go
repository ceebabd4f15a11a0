package probe

import (
	"cmp"
	"crypto/x509"
	"errors"
	"mime"
	"slices"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/player"
)

const (
	// One slow answer may be the probe's own doing, so it takes slowRun in a row,
	// or one that is slowRun times as slow.
	slowFirstByte = time.Second
	slowRun       = 3

	gzipWorthwhile = 4 << 10
	expiryNotice   = 14 * 24 * time.Hour
)

// contentTypes are the fitting types, by container. The first is the usual one.
var contentTypes = map[string][]string{
	"playlist":     {"application/vnd.apple.mpegurl", "audio/mpegurl", "application/x-mpegurl", "audio/x-mpegurl"},
	"mpegts":       {"video/mp2t", "audio/mp2t"},
	"fmp4":         {"video/mp4", "audio/mp4", "application/mp4", "video/iso.segment", "audio/iso.segment"},
	"packed-audio": {"audio/aac", "audio/x-aac", "audio/aacp", "audio/mpeg", "audio/ac3", "audio/eac3", "audio/vnd.dlna.adts"},
	"webvtt":       {"text/vtt", "text/plain"},
}

// deliveryCheck judges the HTTP responses for one playlist and its segments.
type deliveryCheck struct {
	origin string // the Origin header that requests carry, if any

	gzipped                       bool          // the last playlist was, or did not come by HTTP
	slowAnswers                   int           // in a row
	firstByte, downloadTime       time.Duration // the last ones
	playlistExpiry, segmentExpiry time.Time
}

// describe brings a playlist's figures up to date.
func (c *deliveryCheck) describe(p *Playlist) {
	p.FirstByte, p.DownloadTime = cmp.Or(seconds(c.firstByte), p.FirstByte), cmp.Or(seconds(c.downloadTime), p.DownloadTime)
	p.CertificateExpiry = c.playlistExpiry
	if other := c.segmentExpiry; p.CertificateExpiry.IsZero() || !other.IsZero() && other.Before(p.CertificateExpiry) {
		p.CertificateExpiry = other
	}
}

func checkFailedRequest(err error) (found violations) {
	found = checkCertificateError(err)
	found.add(ruleRequestFailed, place{}, says("%v", err))
	return found
}

func (c *deliveryCheck) playlist(info fetch.Info, held bool) (found violations) {
	if c.gzipped = info.Compressed || info.Header == nil; info.Header == nil {
		return found
	}
	c.playlistExpiry = info.CertificateExpiry
	found = c.checkResponse(info, "playlist", place{}, held)
	if !info.Compressed && info.Size > gzipWorthwhile {
		found.add(ruleNoGzip, place{}, says("a playlist of %d bytes came without gzip", info.Size))
	}
	return found
}

func (c *deliveryCheck) segment(e *player.SegmentLoaded) (found violations) {
	info, at := e.Transfer, atSegment(e.URL, e.Position)
	if info.Header == nil {
		return found
	}
	c.segmentExpiry = info.CertificateExpiry
	c.downloadTime = info.End.Sub(info.Start)
	// The server may hold the request for a part until that is complete.
	held := e.Part >= 0
	container := e.Container
	if len(e.Segment.Keys) > 0 {
		container = "" // Ciphertext may go by any type.
	}
	found = c.checkResponse(info, container, at, held)
	if info.RangeIgnored {
		found.add(ruleRangeIgnored, at, says("the server sent the whole resource for a byte range"))
	}
	return found
}

func (c *deliveryCheck) checkResponse(info fetch.Info, container string, at place, held bool) (found violations) {
	if !held {
		found = c.checkFirstByte(info.FirstByte.Sub(info.Start), at)
	}
	if fitting := contentTypes[container]; fitting != nil {
		if given, _, _ := mime.ParseMediaType(info.Header.Get("Content-Type")); !slices.Contains(fitting, given) {
			found.add(ruleContentType, at, compares("the Content-Type is %q, not %q", given, fitting[0]))
		}
	}
	found.include(checkCORS(c.origin, info, at))
	found.include(checkCertificate(info, at))
	return found
}

func (c *deliveryCheck) checkFirstByte(wait time.Duration, at place) (found violations) {
	c.firstByte = wait
	if wait <= slowFirstByte {
		c.slowAnswers = 0
	} else if c.slowAnswers++; c.slowAnswers >= slowRun || wait > slowRun*slowFirstByte {
		found.add(ruleSlowFirstByte, at, compares("the first byte took %v, more than %v", brief(wait), slowFirstByte))
	}
	return found
}

// checkCORS sends no Origin of its own, since a server may refuse an unknown one.
func checkCORS(origin string, info fetch.Info, at place) (found violations) {
	allowed := info.Header.Get("Access-Control-Allow-Origin")
	varies := func(vary string) bool { return strings.Contains(strings.ToLower(vary), "origin") }
	switch {
	case origin != "" && allowed != "*" && allowed != origin:
		found.add(ruleCORS, at, compares("Access-Control-Allow-Origin is %q, which does not admit %q", allowed, origin))
	case origin == "" && allowed == "" && !slices.ContainsFunc(info.Header.Values("Vary"), varies):
		found.add(ruleCORS, at, says("the response has no Access-Control-Allow-Origin header"))
	}
	return found
}

func checkCertificate(info fetch.Info, at place) (found violations) {
	expiry := info.CertificateExpiry
	if expiry.IsZero() || time.Until(expiry) > expiryNotice {
		return found
	}
	host, date := hostOf(fetch.Redact(info.URL)), expiry.UTC().Format(time.DateTime)
	if time.Until(expiry) < 0 {
		found.add(ruleCertificateExpired, at, says("the certificate of %s ran out at %s UTC", host, date))
	} else {
		found.add(ruleCertificateExpiring, at, says("the certificate of %s runs out at %s UTC", host, date))
	}
	return found
}

func checkCertificateError(err error) (found violations) {
	if invalid, ok := errors.AsType[x509.CertificateInvalidError](err); ok && invalid.Reason == x509.Expired && time.Now().After(invalid.Cert.NotAfter) {
		found.add(ruleCertificateExpired, place{}, says("the server's certificate ran out at %s UTC", invalid.Cert.NotAfter.UTC().Format(time.DateTime)))
	}
	return found
}
