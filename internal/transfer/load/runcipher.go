package load

import (
	"crypto/aes"
	"encoding/binary"
	"fmt"

	"github.com/hlsplay/hlsplay/decrypt"
	"github.com/hlsplay/hlsplay/playlist"
)

// runCipher decrypts a segment under CBC or CTR in place, one run after another.
// Its zero value leaves clear media alone.
type runCipher struct {
	key     []byte
	iv      [aes.BlockSize]byte // for the next run
	counter bool                // CTR and not CBC
}

func (p payload) runCipher() runCipher {
	if !p.encrypted() {
		return runCipher{}
	}
	return runCipher{key: p.key.bytes, iv: p.key.iv(p.sequence), counter: p.key.tag.Method == playlist.AES256CTR}
}

// usable returns how many of n bytes can make a run that is not the last. The
// final block is held back, since it may be the one with the padding.
func (c *runCipher) usable(n int) int {
	if c.key == nil || n == 0 {
		return n
	}
	return (n - 1) &^ (aes.BlockSize - 1)
}

// decrypt takes one or more whole blocks that are not the last.
func (c *runCipher) decrypt(run []byte) error {
	iv := c.iv
	switch {
	case c.key == nil:
		return nil
	case c.counter:
		binary.BigEndian.PutUint64(c.iv[8:], binary.BigEndian.Uint64(iv[8:])+uint64(len(run)/aes.BlockSize))
		return decrypt.CTR(run, c.key, iv)
	}
	copy(c.iv[:], run[len(run)-aes.BlockSize:])
	return decrypt.CBCBlocks(run, c.key, iv)
}

// decryptLast returns the plaintext of the last run. It leaves the cipher as it
// is, so that another copy of a run that proved bad can follow.
func (c *runCipher) decryptLast(run []byte) ([]byte, error) {
	switch {
	case c.key == nil:
		return run, nil
	case c.counter:
		return run, decrypt.CTR(run, c.key, c.iv)
	}
	plain, err := decrypt.CBC(run, c.key, c.iv)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrTruncated, err) // the key has yielded media
	}
	return plain, nil
}
