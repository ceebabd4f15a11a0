package load

import (
	"bytes"
	"crypto/aes"
	"errors"
	"fmt"

	"github.com/hlsplay/hlsplay/decrypt"
	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/playlist"
)

// widens reports whether the resource is a range of something that was encrypted
// as a whole, as in an I-frame playlist (section 6.3.6). An init section that
// fills whole blocks may have been encrypted by itself, and is tried as such.
func (r resource) widens(method playlist.Method) bool {
	chained := method == playlist.AES128 || method == playlist.AES256
	standsAlone := r.kind == fetch.Init && r.span.Length%aes.BlockSize == 0
	return r.iframe && chained && r.span.Offset >= 0 && r.span.Length > 0 && !standsAlone
}

// widen extends a range to whole blocks, and by the block before, which is the IV.
func widen(span fetch.Range) fetch.Range {
	const mask = aes.BlockSize - 1
	start := max(span.Offset&^mask-aes.BlockSize, 0)
	end := (span.Offset + span.Length + mask) &^ mask
	return fetch.Range{Offset: start, Length: end - start}
}

// ciphertext is a resource under a whole-segment cipher.
type ciphertext struct{ payload }

// open decrypts result.Data in place, or says what is wrong with it.
func (c ciphertext) open(result *Result) error {
	// What looks clear is kept, and decrypted all the same: looks can deceive.
	var original []byte
	if wanted := c.trim(result.Data); c.identify(wanted) != demux.Unknown || demux.IsText(wanted) {
		original = bytes.Clone(wanted)
	}
	plain, err := c.decrypt(result.Data)
	format := c.identify(plain)
	switch {
	case err == nil && (format != demux.Unknown || len(plain) == 0 && c.kind == fetch.Segment):
		result.Data, result.Format = plain, format
		return nil
	case original != nil:
		return c.acceptClear(original, result)
	case errors.Is(err, decrypt.ErrLength), err != nil && format != demux.Unknown:
		return fmt.Errorf("%w: %w", ErrTruncated, err)
	case err != nil:
		return fmt.Errorf("%w (%s: %w)", ErrWrongKey, c.key.name(), err)
	case demux.IsText(plain) || c.key.tag.Method == playlist.AES256GCM:
		return notMedia(plain) // the key fits
	}
	return fmt.Errorf("%w or IV (%s)", ErrWrongKey, c.key.name())
}

// decrypt returns the plaintext. Bad padding is an error that comes with it.
func (c ciphertext) decrypt(data []byte) ([]byte, error) {
	key, iv := c.key.bytes, c.key.iv(c.sequence)
	switch method := c.key.tag.Method; {
	case method == playlist.AES256GCM:
		return decrypt.GCM(data, key)
	case method == playlist.AES256CTR:
		return data, decrypt.CTR(data, key, iv)
	case c.widens(method):
		// Unless it starts the resource, the first block comes out wrong, and is trimmed.
		return c.trim(data), decrypt.CBCBlocks(data, key, iv)
	}
	plain, err := decrypt.CBC(data, key, iv)
	if !errors.Is(err, decrypt.ErrPadding) {
		return plain, err
	}
	if c.iframe && c.span.Length > 0 {
		return data, nil // whole blocks from the front of a longer ciphertext
	}
	return data, err
}

// trim undoes the widening of the range.
func (c ciphertext) trim(data []byte) []byte {
	if c.fetched == c.span {
		return data
	}
	return data[c.span.Offset-c.fetched.Offset:][:c.span.Length]
}

// acceptClear deals with data that proved not to be encrypted. A segment may be
// a cache's old copy, so it is accepted only the second time; a key tag that
// covers a clear init section by mistake is common.
func (c ciphertext) acceptClear(data []byte, result *Result) error {
	format := c.identify(data)
	switch {
	case format == demux.Unknown:
		return notMedia(data)
	case c.key.tag.Method == playlist.AES256GCM:
		return fmt.Errorf("clear media came, which %s cannot authenticate", playlist.AES256GCM)
	case c.kind == fetch.Segment && !c.again:
		return errDoubtful
	}
	result.Data, result.Format = data, format
	result.Problems = append(result.Problems, demux.Problem{
		Code:    NotEncrypted,
		Message: fmt.Sprintf("%s %s is clear, though the playlist declares %s", c.kind, fetch.Redact(c.url), c.key.tag.Method),
	})
	return nil
}
