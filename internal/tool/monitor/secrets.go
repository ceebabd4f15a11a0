package monitor

import (
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/hlsplay/hlsplay/player"
)

// maxSecretBytes bounds a file that holds a header's value or a key.
const maxSecretBytes = 64 << 10

// secret returns a value that is given in place, as {env: NAME}, or as {file: PATH}.
// A file's bytes are returned as they are.
func (v value) secret() (text string) {
	if v.node.Kind != yaml.MappingNode {
		return v.text()
	}
	if len(v.entries()) != 1 {
		v.failf("expected a value, {env: NAME} or {file: PATH}")
	}
	v.read(fields{
		"env": func(name value) {
			// The name is not quoted, in case it is the secret itself.
			if text = os.Getenv(name.text()); text == "" {
				name.failf("that variable is not set, or is empty")
			}
		},
		"file": func(name value) {
			path := name.text()
			if !filepath.IsAbs(path) {
				path = filepath.Join(v.doc.dir, path)
			}
			data, err := readAtMost(path, maxSecretBytes)
			if failure, ok := errors.AsType[*os.PathError](err); ok {
				err = failure.Err
			}
			name.check(err)
			if text = string(data); text == "" {
				name.failf("that file is empty")
			}
		},
	})
	return text
}

func readAtMost(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, limit+1))
	if int64(len(data)) > limit {
		return nil, &os.PathError{Op: "read", Path: path, Err: fmt.Errorf("larger than %d KiB", limit>>10)}
	}
	return data, err
}

// readKeys reads a list of keys, each as [KID:]HEX or as a file of the key's 16 bytes.
func readKeys(v value) (keys player.Keys) {
	for _, item := range v.items() {
		text := item.secret()
		idText, keyText, hasID := strings.Cut(strings.TrimSpace(text), ":")
		if !hasID {
			keyText = idText
		}
		id, key := decodeHex(strings.ReplaceAll(idText, "-", "")), decodeHex(keyText)
		if len(text) == 16 && item.node.Kind == yaml.MappingNode {
			hasID, key = false, []byte(text)
		}
		switch {
		case len(key) != 16 && len(key) != 32 || hasID && len(id) != 16:
			item.failf("expected a key of 32 or 64 hexadecimal digits, which may follow a KID and a colon")
		case !hasID && keys.Key != nil:
			item.failf("only one key can go without a KID")
		case !hasID:
			keys.Key = key
		default:
			if keys.ByID == nil {
				keys.ByID = map[[16]byte][]byte{}
			}
			keys.ByID[[16]byte(id)] = key
		}
	}
	return keys
}

// decodeHex returns nil unless text is hexadecimal.
func decodeHex(text string) []byte {
	data, err := hex.DecodeString(strings.TrimPrefix(strings.ToLower(text), "0x"))
	if err != nil {
		return nil
	}
	return data
}
