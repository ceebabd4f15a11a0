package load

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/hlsplay/hlsplay/decrypt"
	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	mpegts "github.com/hlsplay/hlsplay/internal/format/ts"
	"github.com/hlsplay/hlsplay/playlist"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const base = "http://origin.test/"

var (
	key16    = []byte("0123456789abcdef")
	otherKey = []byte("fedcba9876543210")
	key32    = slices.Concat(key16, otherKey)

	tables   = slices.Concat(packet("\x47\x40\x00\x10\x00\x00"), packet("\x47\x50\x00\x10\x00\x02"))
	picture  = slices.Concat(packet("\x47\x41\x00\x10\x00\x00\x01\xe0"), packet("\x47\x01\x00\x11a"), packet("\x47\x01\x00\x12b"))
	ts       = slices.Concat(tables, picture)
	movie    = []byte("\x00\x00\x00\x10ftypiso6\x00\x00\x00\x00\x00\x00\x00\x08moov")
	fragment = []byte("\x00\x00\x00\x08moof\x00\x00\x00\x0cmdatdata")
	page     = []byte("<html><body>Please log in</body></html>")
)

func packet(header string) []byte {
	return append([]byte(header), bytes.Repeat([]byte{0xff}, mpegts.PacketSize-len(header))...)
}

func sealCBC(plain, key []byte, sequence uint64) []byte {
	padding := aes.BlockSize - len(plain)%aes.BlockSize
	data := slices.Concat(plain, bytes.Repeat([]byte{byte(padding)}, padding))
	block, _ := aes.NewCipher(key)
	iv := decrypt.SequenceIV(sequence)
	cipher.NewCBCEncrypter(block, iv[:]).CryptBlocks(data, data)
	return data
}

func sealGCM(plain, key []byte) []byte {
	block, _ := aes.NewCipher(key)
	gcm, _ := cipher.NewGCMWithNonceSize(block, 16)
	return gcm.Seal(bytes.Clone(otherKey), otherKey, plain, nil)
}

// files gives the successive bodies of each name; the last one repeats.
type files map[string][][]byte

// server is an in-memory transport.
type server struct {
	files files
	delay time.Duration

	mu       sync.Mutex
	requests map[string]int
}

func (s *server) RoundTrip(r *http.Request) (*http.Response, error) {
	name := r.URL.Path[1:]
	s.mu.Lock()
	turn := s.requests[name]
	s.requests[name]++
	s.mu.Unlock()
	select {
	case <-time.After(s.delay):
	case <-r.Context().Done():
		return nil, r.Context().Err()
	}
	recorder := httptest.NewRecorder()
	if bodies := s.files[name]; len(bodies) > 0 {
		http.ServeContent(recorder, r, "", time.Time{}, bytes.NewReader(bodies[min(turn, len(bodies)-1)]))
	} else {
		http.NotFound(recorder, r)
	}
	return recorder.Result(), nil
}

func newLoader(t testing.TB, opts Options, content files) (*Loader, *server) {
	origin := &server{files: content, requests: map[string]int{}}
	client, err := fetch.New(base, fetch.Options{HTTPClient: &http.Client{Transport: origin}})
	require.NoError(t, err)
	return New(client, opts), origin
}

func keyTag(method playlist.Method) []playlist.Key {
	return []playlist.Key{{Method: method, URL: base + "key?token=SECRET", Format: "identity"}}
}

// jobFor asks for the file "segment", which has sequence number 7.
func jobFor(keys []playlist.Key) Job {
	return Job{Parent: base, Segment: &playlist.Segment{URL: base + "segment?token=SECRET", Sequence: 7, Keys: keys}}
}

func mustLoad(t testing.TB, loader *Loader, job Job) *Result {
	t.Helper()
	result, err := loader.Load(t.Context(), job)
	require.NoError(t, err)
	return result
}

func codes(result *Result) []demux.Code {
	var all []demux.Code
	for _, problem := range result.Problems {
		all = append(all, problem.Code)
	}
	return all
}
