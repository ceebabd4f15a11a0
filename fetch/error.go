package fetch

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/internal/lazy"
	"github.com/hlsplay/hlsplay/internal/transfer/transport"
)

// Causes that an [Error] may wrap.
var (
	// ErrTooLarge means that a body passed its size in [Limits].
	ErrTooLarge = errors.New("too large")
	// ErrIdle means that the server fell silent, or nearly so.
	ErrIdle = errors.New("idle timeout")
	// ErrForbiddenScheme means that a URL's scheme is unknown, or out of reach
	// for the playlist or redirect that named it.
	ErrForbiddenScheme = errors.New("forbidden URL scheme")
)

// Error is a failed request. All errors of [Client.Get] and [Client.Open] have
// this type, those that wrap a context's error included.
type Error struct {
	URL  string // as requested, redacted
	Kind Kind
	// Status is the HTTP status if that was the failure, 404 for a missing local
	// file, and otherwise zero.
	Status     int
	RetryAfter time.Duration // what remains of the wait that the server asked for, if any
	Err        error         // nil if Status says it all
}

// quotedURL finds URLs in the messages of transports and hooks.
var quotedURL = lazy.Regexp(`(?i)\bhttps?://[^\s"]+`)

// Error names the resource and the cause.
func (e *Error) Error() string {
	cause := fmt.Sprintf("HTTP %d %s", e.Status, http.StatusText(e.Status))
	if e.Err != nil {
		cause = quotedURL().ReplaceAllStringFunc(e.Err.Error(), Redact)
	}
	if e.RetryAfter > 0 {
		cause += fmt.Sprintf(" (retry after %v)", e.RetryAfter.Round(time.Millisecond))
	}
	return strings.TrimSpace(fmt.Sprintf("%s %s: %s", e.Kind, e.URL, cause))
}

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Err }

// Temporary reports whether the same request may well succeed later.
func (e *Error) Temporary() bool {
	switch e.Status {
	case 0:
		return !isPermanent(e.Err)
	case http.StatusRequestTimeout, http.StatusTooEarly, http.StatusTooManyRequests:
		return true
	case http.StatusNotImplemented, http.StatusHTTPVersionNotSupported:
		return false
	default:
		return e.Status >= http.StatusInternalServerError
	}
}

// isThrottle reports whether a status says that the server has too much to do.
func isThrottle(status int) bool {
	return status == http.StatusTooManyRequests || status == http.StatusServiceUnavailable
}

func isPermanent(err error) bool {
	_, marked := errors.AsType[finalError](err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	_, notTLS := errors.AsType[tls.RecordHeaderError](err)
	return marked || untrusted || notTLS ||
		errors.Is(err, ErrTooLarge) || errors.Is(err, ErrForbiddenScheme) || errors.Is(err, transport.ErrProxySetting)
}

// finalError marks a cause that no retry can cure.
type finalError struct{ error }

func (e finalError) Unwrap() error { return e.error }

func final(err error) error { return finalError{err} }

// refusal is an answer whose status is not success.
type refusal struct {
	status     int
	retryAfter time.Duration
	cause      error // may be nil
}

func (r *refusal) Error() string { return http.StatusText(r.status) }

// failure describes err as the outcome of req. If the caller has given up, that
// is the cause, whatever it led to further down.
func failure(ctx context.Context, req *Request, err error) *Error {
	failed := &Error{URL: Redact(req.URL), Kind: req.Kind, Err: err}
	if ctx.Err() != nil {
		failed.Err = final(ctx.Err())
	} else if refused, ok := errors.AsType[*refusal](err); ok {
		failed.Status, failed.RetryAfter, failed.Err = refused.status, refused.retryAfter, refused.cause
	}
	return failed
}

func tooLarge(limit int64) error {
	return fmt.Errorf("%w: over the limit of %d bytes", ErrTooLarge, limit)
}
