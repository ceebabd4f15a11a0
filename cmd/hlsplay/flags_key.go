package main

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/hlsplay/hlsplay/internal/format/textenc"
	"github.com/hlsplay/hlsplay/player"
)

// keyFlags supply decryption keys.
type keyFlags struct {
	keys []string
}

func (f *keyFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar(&f.keys, "key", nil, "decrypt with `[KID:]KEY`, in hex, base64 or a file, in place of the playlist's; repeatable")
}

// options reads the keys. Its errors are wrong usage, and never quote a key.
func (f *keyFlags) options() (player.Keys, error) {
	var keys player.Keys
	for _, text := range f.keys {
		if err := addKey(&keys, text); err != nil {
			return player.Keys{}, err
		}
	}
	return keys, nil
}

func addKey(keys *player.Keys, text string) error {
	// A path may have a colon too, so the whole text is tried first.
	if key := readKey(text); key != nil {
		if keys.Key != nil && !bytes.Equal(keys.Key, key) {
			return usageErrorf("--key: only one key can go without a KID")
		}
		keys.Key = key
		return nil
	}
	idText, keyText, _ := strings.Cut(text, ":")
	key := readKey(keyText)
	if key == nil {
		return usageErrorf("--key: a key is 32 or 64 hexadecimal digits, 16 or 32 bytes in base64, or a readable file with one of those or the bytes themselves")
	}
	id := decodeHex(strings.ReplaceAll(idText, "-", "")) // often written as a UUID
	if len(id) != 16 {
		return usageErrorf("--key: a KID is 32 hexadecimal digits")
	}
	if old, known := keys.ByID[[16]byte(id)]; known && !bytes.Equal(old, key) {
		return usageErrorf("--key: two keys have the same KID")
	}
	if keys.ByID == nil {
		keys.ByID = map[[16]byte][]byte{}
	}
	keys.ByID[[16]byte(id)] = key
	return nil
}

// readKey returns the key that text spells, or that is in the file it names, or
// else nil. A file's name may pass for base64, so the file goes first.
func readKey(text string) []byte {
	if key := decodeHex(text); isKey(key) {
		return key
	}
	file, err := os.Open(text)
	if err != nil {
		return decodeKey(text)
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, 1<<10))
	if err != nil {
		return nil
	}
	written, _ := textenc.Decode(content)
	if key := decodeKey(written); key != nil {
		return key
	}
	for _, lineEnd := range []string{"", "\n", "\r\n"} {
		if key, found := bytes.CutSuffix(content, []byte(lineEnd)); found && isKey(key) {
			return key
		}
	}
	return nil
}

// decodeKey returns nil unless text is a key in hexadecimal or either base64.
func decodeKey(text string) []byte {
	if key := decodeHex(text); isKey(key) {
		return key
	} else if strings.Trim(strings.TrimPrefix(strings.ToLower(text), "0x"), "0123456789abcdef") == "" {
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
