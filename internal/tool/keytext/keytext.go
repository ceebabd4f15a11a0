// Package keytext reads decryption keys as people write them in flags, settings and
// files. No error quotes a key.
package keytext

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"strings"

	"github.com/hlsplay/hlsplay/internal/format/textenc"
	"github.com/hlsplay/hlsplay/player"
)

// ErrKey is for a caller that has found no key where one should be.
var ErrKey = errors.New("a key is 32 or 64 hexadecimal digits, 16 or 32 bytes in base64, or a readable file with one of those or the bytes themselves")

// Add enters the key for all media that has none of its own.
func Add(keys *player.Keys, key []byte) error {
	if keys.Key != nil && !bytes.Equal(keys.Key, key) {
		return errors.New("only one key can go without a KID")
	}
	keys.Key = key
	return nil
}

// AddWithID enters the key for a KID, which is in hexadecimal and may be a UUID.
func AddWithID(keys *player.Keys, kid string, key []byte) error {
	id := decodeHex(strings.ReplaceAll(kid, "-", ""))
	if len(id) != 16 {
		return errors.New("a KID is 32 hexadecimal digits")
	}
	if old, known := keys.ByID[[16]byte(id)]; known && !bytes.Equal(old, key) {
		return errors.New("two keys have the same KID")
	}
	if keys.ByID == nil {
		keys.ByID = map[[16]byte][]byte{}
	}
	keys.ByID[[16]byte(id)] = key
	return nil
}

// FromFile returns the key that a file's content spells or is, or nil.
func FromFile(content []byte) []byte {
	written, _ := textenc.Decode(content)
	if key := Decode(written); key != nil {
		return key
	}
	for _, lineEnd := range []string{"", "\n", "\r\n"} {
		if key, found := bytes.CutSuffix(content, []byte(lineEnd)); found && isKey(key) {
			return key
		}
	}
	return nil
}

// FromHex returns nil unless text is a key in hexadecimal.
func FromHex(text string) []byte {
	if key := decodeHex(text); isKey(key) {
		return key
	}
	return nil
}

// Decode returns nil unless text is a key in hexadecimal or either base64.
func Decode(text string) []byte {
	if key := FromHex(text); key != nil {
		return key
	}
	if strings.Trim(strings.TrimPrefix(strings.ToLower(text), "0x"), "0123456789abcdef") == "" {
		return nil // hexadecimal of the wrong length, which may be the right one for base64
	}
	text = strings.NewReplacer("-", "+", "_", "/").Replace(strings.TrimRight(strings.TrimSpace(text), "="))
	if key, err := base64.RawStdEncoding.Strict().DecodeString(text); err == nil && isKey(key) {
		return key
	}
	return nil
}

func isKey(data []byte) bool { return len(data) == 16 || len(data) == 32 }

// decodeHex returns nil unless text is hexadecimal.
func decodeHex(text string) []byte {
	data, err := hex.DecodeString(strings.TrimPrefix(strings.ToLower(strings.TrimSpace(text)), "0x"))
	if err != nil {
		return nil
	}
	return data
}
