package fetch

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"
)

func (c *Client) openHTTP(ctx context.Context, req *Request) (*body, error) {
	target, err := resolveHTTP(&url.URL{}, req.URL)
	if err != nil {
		return nil, err
	}
	first := hop{url: target, afterHTTPS: schemeOf(req.Parent) == "https"}
	c.inheritQuery(first)
	keeping := c.remainders.inUse()
	if keeping {
		defer time.AfterFunc(slowAnswer+req.Blocking, c.remainders.pause).Stop()
	}
	w := c.newWire(ctx, req.Blocking, keeping && req.Range.Length > 0)
	response, last, err := c.follow(w, req, first) //nolint:bodyclose // the wire closes it
	if err == nil && response.StatusCode/100 != 2 {
		refused := &refusal{status: response.StatusCode, retryAfter: retryAfter(response.Header, time.Now()), cause: c.withheld(last, response.StatusCode)}
		c.holds.note(last.url, req.Kind, refused)
		w.discard()
		err = refused
	}
	if err != nil {
		w.close()
		return nil, err
	}
	b, err := httpBody(w, req, response)
	if err != nil {
		w.close()
		return nil, err
	}
	b.info.URL = last.url.String()
	return b, nil
}

// follow sends req and follows redirects. It returns the last response and its
// hop. That has the URL before the hook saw it, since the hook will also see
// what is resolved against it.
//
// [http.Client] would follow them too, but it quotes URLs in its errors and in
// Referer, and shares credentials with other ports and with subdomains.
func (c *Client) follow(w *wire, req *Request, h hop) (*http.Response, hop, error) {
	var via []*http.Request
	for {
		held, err := c.holds.await(w.ctx, h.url)
		if w.held += held; err != nil {
			return nil, h, err
		}
		request := c.newRequest(req, h).WithContext(w.ctx)
		response, err := c.send(w, request, via)
		if err != nil {
			return nil, h, err
		}
		location := response.Header.Get("Location")
		if !isRedirect(response.StatusCode) || location == "" {
			return response, h, nil
		}
		w.discard()
		if via = append(via, request); len(via) > c.opts.Limits.Redirects {
			return nil, h, final(fmt.Errorf("more than %d redirects", c.opts.Limits.Redirects))
		}
		target, err := resolveHTTP(h.url, location)
		if err != nil {
			return nil, h, fmt.Errorf("redirect: %w", err)
		}
		h = hop{url: target, afterHTTPS: h.afterHTTPS || h.url.Scheme == "https"}
	}
}

func (c *Client) send(w *wire, request *http.Request, via []*http.Request) (*http.Response, error) {
	if len(via) > 0 && c.http.CheckRedirect != nil {
		if err := c.http.CheckRedirect(request, via); err != nil {
			return nil, final(fmt.Errorf("redirect: %w", err))
		}
	}
	cookieURL := *request.URL
	if c.opts.OnRequest != nil {
		if err := c.opts.OnRequest(request); err != nil {
			return nil, final(fmt.Errorf("request hook: %w", err))
		}
	}
	response, err := w.roundTrip(c.http.Transport, request)
	if err != nil {
		return nil, err
	}
	if cookies := responseCookies(response.Header); len(cookies) > 0 {
		c.http.Jar.SetCookies(&cookieURL, cookies)
	}
	return response, nil
}

func isRedirect(status int) bool {
	switch status {
	case http.StatusMovedPermanently, http.StatusFound, http.StatusSeeOther,
		http.StatusTemporaryRedirect, http.StatusPermanentRedirect:
		return true
	}
	return false
}

// httpBody works out which bytes of a successful response are wanted.
func httpBody(w *wire, req *Request, response *http.Response) (*body, error) {
	b := &body{
		source:   w,
		close:    w.close,
		wire:     w,
		want:     req.Range.Length,
		expected: response.ContentLength,
		info: Info{
			Status:            response.StatusCode,
			Header:            response.Header,
			Protocol:          response.Proto,
			Compressed:        response.Uncompressed,
			FirstByte:         time.Now(),
			CertificateExpiry: certificateExpiry(response),
		},
	}
	if err := b.locate(req.Range, response); err != nil {
		return nil, err
	}
	if encoding := strings.ToLower(response.Header.Get("Content-Encoding")); encoding != "identity" {
		b.encoding = encoding
	}
	return b, nil
}

func certificateExpiry(response *http.Response) time.Time {
	if response.TLS == nil {
		return time.Time{}
	}
	// Servers also send stale certificates that no verified chain uses.
	chain := response.TLS.PeerCertificates
	if len(response.TLS.VerifiedChains) > 0 {
		chain = response.TLS.VerifiedChains[0]
	}
	var earliest time.Time
	for _, certificate := range chain {
		if earliest.IsZero() || certificate.NotAfter.Before(earliest) {
			earliest = certificate.NotAfter
		}
	}
	return earliest
}

// withoutURL strips the layers of an error that quote a URL.
func withoutURL(err error) error {
	for {
		quoting, ok := errors.AsType[*url.Error](err)
		if !ok {
			break
		}
		err = quoting.Err
	}
	if errors.Is(err, io.EOF) {
		return fmt.Errorf("the server closed the connection: %w", io.ErrUnexpectedEOF)
	}
	return err
}
