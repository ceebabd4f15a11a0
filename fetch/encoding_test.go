package fetch

import (
	"bytes"
	"compress/flate"
	"compress/zlib"
	"fmt"
	"io"
	"net/http"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
)

func servingEncoded(t *testing.T, encoding string, content []byte) *Client {
	return clientOver(t, origin, Options{}, inMemory(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Encoding", encoding)
		_, _ = w.Write(content)
	}))
}

func TestDeflateGoesByTheBytes(t *testing.T) {
	long := []byte("#EXTM3U\n")
	for i := range 2000 {
		long = fmt.Appendf(long, "#EXTINF:2,\n%d.ts\n", i*i)
	}
	for _, plain := range [][]byte{long[:30], long, bytes.Repeat([]byte("\x47\x01\x00\x10"), 470), []byte("\x00\x00\x00\x08moof"), {}} {
		var wrapped, raw bytes.Buffer
		rawWriter, _ := flate.NewWriter(&raw, flate.DefaultCompression)
		for _, writer := range []io.WriteCloser{zlib.NewWriter(&wrapped), rawWriter} {
			_, _ = writer.Write(plain)
			_ = writer.Close()
		}
		for name, served := range map[string][]byte{"zlib": wrapped.Bytes(), "raw": raw.Bytes(), "gzip": gzipped(plain), "plain": plain} {
			response := mustGet(t, servingEncoded(t, "Deflate", served), Request{URL: origin, Kind: Segment})
			assert.Equal(t, string(plain), string(response.Body), name)
			assert.Equal(t, name != "plain", response.Compressed, name)
		}
	}
}

func TestUnsupportedEncodingIsNamed(t *testing.T) {
	for encoding, content := range map[string]string{"zstd": "\x28\xb5\x2f\xfd\x04", "br": "\x1b\x03\x00\xf8"} {
		failed := mustFail(t, servingEncoded(t, encoding, []byte(content)), Request{URL: origin, Kind: Playlist})
		assert.Contains(t, failed.Error(), "Content-Encoding "+encoding)
		mustGet(t, servingEncoded(t, encoding, []byte("#EXTM3U")), Request{URL: origin, Kind: Playlist})
	}
}

func TestCompressedBodiesThatBrowsersAccept(t *testing.T) {
	const plain = "#EXTM3U\n#EXT-X-TARGETDURATION:2\n"
	var raw bytes.Buffer
	rawWriter, _ := flate.NewWriter(&raw, flate.DefaultCompression)
	_, _ = io.WriteString(rawWriter, plain)
	_ = rawWriter.Close()
	packed := gzipped([]byte(plain))
	for name, test := range map[string]struct {
		encoding string
		served   []byte
	}{
		"a line end after gzip":    {"gzip", slices.Concat(packed, []byte("\n"))},
		"padding after gzip":       {"gzip", slices.Concat(packed, make([]byte, 100))},
		"a line end after deflate": {"deflate", append(raw.Bytes(), "\r\n"...)},
		"several members":          {"gzip", slices.Concat(gzipped([]byte(plain[:5])), gzipped(nil), gzipped([]byte(plain[5:])))},
		"compressed twice":         {"gzip, gzip", gzipped(packed)},
		"labelled twice":           {"gzip, gzip", packed},
	} {
		response := mustGet(t, servingEncoded(t, test.encoding, test.served), Request{URL: origin, Kind: Playlist})
		assert.Equal(t, plain, string(response.Body), name)
	}
	for _, cut := range [][]byte{packed[:len(packed)-1], slices.Concat(packed, packed[:5])} {
		failed := mustFail(t, servingEncoded(t, "gzip", cut), Request{URL: origin, Kind: Playlist, NoRetry: true})
		assert.ErrorIs(t, failed, io.ErrUnexpectedEOF)
	}
}
