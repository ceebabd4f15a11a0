package monitor

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/hlsplay/hlsplay/internal/format/textenc"
	"github.com/hlsplay/hlsplay/internal/tool/keytext"
	"github.com/hlsplay/hlsplay/player"
)

// maxSecretBytes bounds a file that holds a header's value or a key.
const maxSecretBytes = 64 << 10

// secret returns a value that is given in place, as {env: NAME}, or as {file: PATH},
// without the space around it. content has a file's bytes as they are.
func (v value) secret() (text string, content []byte) {
	if v.node.Kind != yaml.MappingNode {
		return v.text(), nil
	}
	if len(v.entries()) != 1 {
		v.failf("expected a value, {env: NAME} or {file: PATH}")
	}
	v.read(fields{
		"env": func(name value) {
			// The name is not quoted, in case it is the secret itself.
			if text = strings.TrimSpace(os.Getenv(name.text())); text == "" {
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
			decoded, _ := textenc.Decode(data)
			if text, content = strings.TrimSpace(decoded), data; text == "" {
				name.failf("that file is empty")
			}
		},
	})
	return text, content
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

// readKeys reads a list of keys, each as [KID:]KEY or as a file of the key's bytes.
func readKeys(v value) (keys player.Keys) {
	for _, item := range v.items() {
		text, content := item.secret()
		kid, keyText, _ := strings.Cut(text, ":")
		if key := keytext.FromFile(content); key != nil {
			item.check(keytext.Add(&keys, key))
		} else if key := keytext.Decode(text); key != nil {
			item.check(keytext.Add(&keys, key))
		} else if key := keytext.Decode(keyText); key != nil {
			item.check(keytext.AddWithID(&keys, kid, key))
		} else {
			item.check(keytext.ErrKey)
		}
	}
	return keys
}
