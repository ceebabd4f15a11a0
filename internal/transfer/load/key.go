package load

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/hlsplay/hlsplay/decrypt"
	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/playlist"
)

// keySize returns the length of a method's keys, or zero for an unknown method.
func keySize(method playlist.Method) int {
	switch method {
	case playlist.AES128, playlist.SampleAES, playlist.SampleAESCTR:
		return 16
	case playlist.AES256, playlist.AES256CTR, playlist.AES256GCM:
		return 32
	}
	return 0
}

func encryptsSamples(method playlist.Method) bool {
	return method == playlist.SampleAES || method == playlist.SampleAESCTR
}

// keyID identifies a cached key.
type keyID struct {
	url, format, id string
	size            int
	provided        bool // the provider's answer, not the content of url
	local           bool // see source.local
}

// secret is a key's bytes, which are nil if the provider declined.
type secret struct {
	bytes    []byte
	problems []demux.Problem
	urlSize  int // a data URL can be far larger than its key
}

func (s secret) size() int { return len(s.bytes) + s.urlSize }

// unlocked is a key tag with its key.
type unlocked struct {
	tag playlist.Key
	secret
	cached *entry[keyID, secret] // nil for a key given in the options
}

func (u unlocked) iv(sequence uint64) [16]byte {
	if len(u.tag.IV) == 16 {
		return [16]byte(u.tag.IV)
	}
	return decrypt.SequenceIV(sequence)
}

// name says which key this is, for an error.
func (u unlocked) name() string {
	if u.cached == nil || u.cached.id.provided {
		return "the key given for " + fetch.Redact(u.tag.URL)
	}
	return "key " + fetch.Redact(u.tag.URL)
}

// PreloadKey gets a key into the cache.
func (l *Loader) PreloadKey(ctx context.Context, parent string, key playlist.Key) error {
	tags, err := l.candidates([]playlist.Key{key})
	if err == nil {
		_, err = l.unlock(ctx, source{parent: parent}, tags)
	}
	return err
}

// unlock finds the key for one of tags, which come from candidates: it asks the
// provider, then the caller's keys, then the identity key's URL.
func (l *Loader) unlock(ctx context.Context, from source, tags []playlist.Key) (unlocked, error) {
	if l.opts.KeyProvider != nil {
		for _, tag := range tags {
			if key, err := l.providedKey(ctx, tag); err != nil || key.bytes != nil {
				return key, err
			}
		}
	}
	for _, tag := range tags {
		if given := l.givenKey(tag); given != nil {
			key := unlocked{tag: tag, secret: secret{bytes: given}}
			return key, checkLength(key.name(), given, tag.Method)
		}
	}
	tag := tags[0]
	err := drmError(tags)
	if DRMSystem(tag) == "" {
		var key unlocked
		if key, err = l.fetchedKey(ctx, from, tag); err == nil {
			return key, nil
		}
	}
	if l.mayHaveByID(tag) && ctx.Err() == nil {
		return unlocked{tag: tag}, nil
	}
	return unlocked{}, err
}

func (l *Loader) givenKey(tag playlist.Key) []byte {
	if len(tag.ID) == 16 {
		if key := l.opts.KeysByID[[16]byte(tag.ID)]; key != nil {
			return key
		}
	}
	if len(l.opts.Key) == 0 {
		return nil
	}
	return l.opts.Key
}

// mayHaveByID reports whether the media may name one of the caller's keys, which
// only a demuxer can see.
func (l *Loader) mayHaveByID(tag playlist.Key) bool {
	return encryptsSamples(tag.Method) && len(l.opts.KeysByID) > 0
}

func (l *Loader) providedKey(ctx context.Context, tag playlist.Key) (unlocked, error) {
	return l.cachedKey(ctx, tag, keyID{provided: true}, func() (secret, error) {
		name := "the key given for " + fetch.Redact(tag.URL)
		key, err := l.opts.KeyProvider(ctx, tag)
		if err != nil {
			return secret{}, fmt.Errorf("key %s: key provider: %w", fetch.Redact(tag.URL), err)
		}
		if key == nil {
			return secret{}, nil
		}
		return secret{bytes: bytes.Clone(key)}, checkLength(name, key, tag.Method)
	})
}

func (l *Loader) fetchedKey(ctx context.Context, from source, tag playlist.Key) (unlocked, error) {
	return l.cachedKey(ctx, tag, keyID{local: from.local()}, func() (secret, error) {
		key, err := l.fetchKey(ctx, from, tag)
		if errors.Is(err, ErrKeyLength) {
			from.again = true
			return l.fetchKey(ctx, from, tag)
		}
		return key, err
	})
}

func (l *Loader) cachedKey(ctx context.Context, tag playlist.Key, id keyID, produce func() (secret, error)) (unlocked, error) {
	id.url, id.format, id.id, id.size = tag.URL, tag.Format, string(tag.ID), keySize(tag.Method)
	cached, err := l.keys.get(ctx, id, func() (secret, error) {
		key, err := produce()
		key.urlSize = len(tag.URL)
		return key, err
	})
	if err != nil {
		return unlocked{}, err
	}
	return unlocked{tag: tag, secret: cached.value, cached: cached}, nil
}

func (l *Loader) fetchKey(ctx context.Context, from source, tag playlist.Key) (secret, error) {
	if tag.URL == "" {
		return secret{}, fmt.Errorf("playlist %s: the key on line %d has no URI", fetch.Redact(from.parent), tag.Line)
	}
	response, err := l.client.Get(ctx, from.request(fetch.Request{URL: tag.URL, Kind: fetch.Key}))
	if err != nil {
		return secret{}, err
	}
	key := secret{bytes: bytes.Clone(response.Body)}
	clear(response.Body)
	response.Release()

	name, size := "key "+fetch.Redact(tag.URL), keySize(tag.Method)
	if extra := string(key.bytes[min(size, len(key.bytes)):]); extra == "\n" || extra == "\r\n" {
		key.bytes = key.bytes[:size]
		key.problems = []demux.Problem{{Code: KeyNewline, Message: name + " ends with a newline, which was ignored"}}
	}
	return key, checkLength(name, key.bytes, tag.Method)
}

func checkLength(name string, key []byte, method playlist.Method) error {
	if len(key) == keySize(method) {
		return nil
	}
	what := ""
	if demux.IsText(key) {
		what = " (" + demux.Describe(key) + ")"
	}
	return fmt.Errorf("%s: %w: %d bytes%s, but %s needs %d", name, ErrKeyLength, len(key), what, method, keySize(method))
}
