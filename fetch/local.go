package fetch

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"
)

func openFile(req *Request) (*body, error) {
	path, err := filePath(req.URL, runtime.GOOS == "windows")
	if err != nil {
		return nil, err
	}
	path = filepath.FromSlash(path)
	// Look before opening, which would block for ever on a pipe.
	stat, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) && req.Parent != "" {
		err = fmt.Errorf("%w; if the playlist was saved from a website, give its original URL as the base URL", withoutPath(err))
	}
	if err != nil {
		return nil, fileError(err)
	}
	if !stat.Mode().IsRegular() {
		return nil, final(errors.New("not a regular file"))
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, fileError(err)
	}
	b := localBody(req, "file", file, stat.Size())
	b.close = func() { _ = file.Close() }
	return b, nil
}

// withoutPath strips the path from an error, since the URL names it already.
func withoutPath(err error) error {
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		return pathError.Err
	}
	return err
}

func fileError(err error) error {
	if err = withoutPath(err); errors.Is(err, fs.ErrNotExist) {
		return &refusal{status: http.StatusNotFound, cause: err}
	}
	return final(err)
}

func openData(req *Request) (*body, error) {
	data, err := decodeDataURL(req.URL)
	if err != nil {
		return nil, final(err)
	}
	return localBody(req, "data", bytes.NewReader(data), int64(len(data))), nil
}

// toStandardBase64 also drops blanks and padding.
var toStandardBase64 = strings.NewReplacer("-", "+", "_", "/", "=", "", " ", "")

// decodeDataURL returns the payload of an RFC 2397 URL.
func decodeDataURL(address string) ([]byte, error) {
	mediaType, payload, found := strings.Cut(address, ",")
	if !found {
		return nil, errors.New("the data URL has no comma")
	}
	payload, err := url.PathUnescape(payload)
	if err != nil {
		return nil, errors.New("the data URL has a bad percent escape")
	}
	if !strings.HasSuffix(strings.ToLower(strings.TrimSpace(mediaType)), "base64") {
		return []byte(payload), nil
	}
	return base64.RawStdEncoding.DecodeString(toStandardBase64.Replace(payload))
}

func localBody(req *Request, protocol string, content io.ReaderAt, size int64) *body {
	available := max(size-req.Range.Offset, 0)
	return &body{
		source:   io.NewSectionReader(content, req.Range.Offset, available),
		close:    func() {},
		want:     req.Range.Length,
		expected: available,
		info:     Info{URL: req.URL, Status: http.StatusOK, Protocol: protocol, FirstByte: time.Now()},
	}
}
