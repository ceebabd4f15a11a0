package main

import (
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/hlsplay/hlsplay/internal/tool/keytext"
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
			return player.Keys{}, usageErrorf("--key: %w", err)
		}
	}
	return keys, nil
}

func addKey(keys *player.Keys, text string) error {
	// A path may have a colon too, so the whole text is tried first.
	if key := readKey(text); key != nil {
		return keytext.Add(keys, key)
	}
	kid, keyText, _ := strings.Cut(text, ":")
	if key := readKey(keyText); key != nil {
		return keytext.AddWithID(keys, kid, key)
	}
	return keytext.ErrKey
}

// readKey returns the key that text spells, or that is in the file it names, or
// else nil. A file's name may pass for base64, so the file goes first.
func readKey(text string) []byte {
	if key := keytext.FromHex(text); key != nil {
		return key
	}
	file, err := os.Open(text)
	if err != nil {
		return keytext.Decode(text)
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, 1<<10))
	if err != nil {
		return nil
	}
	return keytext.FromFile(content)
}
