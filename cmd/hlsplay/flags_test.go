package main

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"encoding/pem"
	"io"
	"log"
	"math/big"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

func scratchFile(t *testing.T, content string) (path string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func TestRequestFlagsReachEveryRequest(t *testing.T) {
	origin := loopbackOrigin(t)
	url := origin.AddStream("show", hlstest.Stream{KeyPeriod: 2})
	cookies := scratchFile(t, "127.0.0.1\tFALSE\t/\tFALSE\t0\tsession\tSECRET\n")
	got := runCommand(t, "play", url+"?token=SECRET", "--unpaced", "-v", "--inherit-query", "--cookies", cookies,
		"-H", "x-list: a, b", "-H", "Authorization:Bearer SECRET", "--user-agent", "test/1", "--cmcd")
	require.Equal(t, exitOK, got.status, got.stderr)
	assert.Contains(t, got.stderr, "loaded main segment")
	assert.NotContains(t, got.stdout+got.stderr, "SECRET")

	requests := origin.Requests()
	require.Len(t, requests, 2+3+5, "playlists, keys and segments")
	for _, request := range requests {
		assert.Equal(t, "token=SECRET", request.URL.RawQuery)
		assert.Equal(t, "session=SECRET", request.Header.Get("Cookie"))
		assert.Equal(t, "Bearer SECRET", request.Header.Get("Authorization"))
		assert.Equal(t, "a, b", request.Header.Get("X-List"))
		assert.Equal(t, "test/1", request.Header.Get("User-Agent"))
		assert.Contains(t, request.Header.Get("Cmcd-Session"), "sid=")
	}
}

func TestRetriesFlag(t *testing.T) {
	t.Parallel()
	for retries, requests := range map[string]int{"0": 1, "1": 2} {
		origin := loopbackOrigin(t)
		origin.Inject(hlstest.Rule{}, hlstest.Status(http.StatusBadGateway))
		got := runCommand(t, "info", origin.URL("/main.m3u8"), "--retries", retries)
		assert.Equal(t, exitFailed, got.status)
		assert.Len(t, origin.Requests(), requests)
	}
}

func TestTLSFlags(t *testing.T) {
	origin := hlstest.NewOrigin()
	defer origin.Close()
	origin.AddStream("show", hlstest.Stream{})
	server := httptest.NewUnstartedServer(origin)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	url := server.URL + "/show/main.m3u8"
	certificate := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})

	assert.Contains(t, runCommand(t, "info", url, "--retries", "0").stderr, "certificate")
	assert.Equal(t, exitOK, runCommand(t, "info", url, "--insecure").status)
	assert.Equal(t, exitOK, runCommand(t, "info", url, "--cacert", scratchFile(t, "\ufeff"+string(certificate))).status)
}

func TestProxyFlag(t *testing.T) {
	target, proxy := loopbackOrigin(t), loopbackOrigin(t)
	proxy.AddStream("show", hlstest.Stream{})
	got := runCommand(t, "info", target.URL("/show/main.m3u8"), "--proxy", strings.TrimPrefix(proxy.URL("/"), "http://"))
	assert.Equal(t, exitOK, got.status, got.stderr)
	assert.Empty(t, target.Requests())
}

func TestKeyFlagReplacesThePlaylistsKey(t *testing.T) {
	origin := loopbackOrigin(t)
	url := origin.AddStream("show", hlstest.Stream{KeyPeriod: 100})
	key := httptest.NewRecorder()
	origin.ServeHTTP(key, httptest.NewRequest(http.MethodGet, "/show/keys/1.key", nil))
	origin.Inject(hlstest.Rule{Path: "*.key"}, hlstest.Status(http.StatusForbidden))

	got := runCommand(t, "play", url, "--unpaced", "--key", hex.EncodeToString(key.Body.Bytes()))
	assert.Equal(t, exitOK, got.status, got.stderr)
	got = runCommand(t, "play", url, "--unpaced", "--key", strings.Repeat("ab", 16))
	assert.Equal(t, exitFailed, got.status)
	assert.Contains(t, got.stderr, "key")
	assert.NotContains(t, got.stderr, "abab")
}

func TestKeyFlagForms(t *testing.T) {
	zeros, ones := strings.Repeat("00", 16), strings.Repeat("01", 16)
	flags := keyFlags{keys: []string{"0X" + ones + ones, "00000000-0000-0000-0000-0000000000FF:" + ones}}
	keys, err := flags.options()
	require.NoError(t, err)
	assert.Equal(t, ones+ones, hex.EncodeToString(keys.Key))
	assert.Equal(t, ones, hex.EncodeToString(keys.ByID[[16]byte{15: 0xff}]))

	for _, conflict := range [][]string{{zeros, ones}, {zeros + ":" + zeros, zeros + ":" + ones}} {
		_, err := (&keyFlags{keys: conflict}).options()
		assert.Error(t, err)
	}
}

func TestQualityPicksAVariant(t *testing.T) {
	ladder := []playlist.Variant{
		{Bandwidth: 1, Codecs: []string{"mp4a.40.2"}},
		{Bandwidth: 2, Width: 640, Height: 360},
		{Bandwidth: 3, Width: 1280, Height: 720},
		{Bandwidth: 4, Width: 1280, Height: 720},
		{Bandwidth: 5, Width: 960, Height: 540},
		{Bandwidth: 6, Width: 1920, Height: 1080},
	}
	for text, want := range map[string]int{"best": 5, "Worst": 1, "720p": 3, "1000": 3, "540P": 4, "2160p": 5, "144p": 1} {
		var quality qualityValue
		require.NoError(t, quality.Set(text))
		assert.Equal(t, want, quality.pick(ladder), text)
	}
	assert.Equal(t, 1, bestUpTo(720)([]playlist.Variant{{Bandwidth: 1}, {Bandwidth: 2}}), "no sizes")
}

func TestLanguagesFlagAddsUp(t *testing.T) {
	var languages languagesValue
	require.NoError(t, languages.Set("en, pt-BR"))
	require.NoError(t, languages.Set("de"))
	assert.Equal(t, languagesValue{Mode: player.SelectEachLanguage, Languages: []string{"en", "pt-br", "de"}}, languages)
}

func TestKeyAsBase64OrInAFile(t *testing.T) {
	key := []byte("\xfb\xff\xfe345678\x00abcde\n")
	text := base64.StdEncoding.EncodeToString(key)
	for _, value := range []string{
		text, base64.RawURLEncoding.EncodeToString(key),
		scratchFile(t, string(key)), scratchFile(t, string(key)+"\r\n"),
		scratchFile(t, hex.EncodeToString(key)), scratchFile(t, "\ufeff"+text+"\n"),
	} {
		keys, err := (&keyFlags{keys: []string{value, strings.Repeat("00", 16) + ":" + value}}).options()
		require.NoError(t, err, value)
		assert.Equal(t, key, keys.Key)
		assert.Equal(t, key, keys.ByID[[16]byte{}])
	}
	for _, value := range []string{"", text[4:], strings.Repeat("A", 22), t.TempDir(), scratchFile(t, "<html>")} {
		_, err := (&keyFlags{keys: []string{value}}).options()
		require.ErrorContains(t, err, "--key: a key is", value)
	}
}

func TestEmptyProxyFlagOverridesTheEnvironment(t *testing.T) {
	var flags networkFlags
	var cmd cobra.Command
	flags.register(&cmd)
	require.NoError(t, cmd.ParseFlags([]string{"--proxy", ""}))
	assert.Equal(t, new(""), flags.proxy)
	client, err := flags.client()
	require.NoError(t, err)
	assert.NotNil(t, client, "the default client would read the environment")
}

func TestInsecureAcceptsANegativeSerialNumber(t *testing.T) {
	t.Setenv("GODEBUG", "")
	origin := hlstest.NewOrigin()
	defer origin.Close()
	origin.AddStream("show", hlstest.Stream{})
	public, private, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	template := &x509.Certificate{SerialNumber: big.NewInt(0x7abbccdd)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	require.NoError(t, err)
	certificate = bytes.Replace(certificate, []byte("\x7a\xbb\xcc\xdd"), []byte("\xaa\xbb\xcc\xdd"), 1)

	server := httptest.NewUnstartedServer(origin)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.Listener = tls.NewListener(server.Listener, &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: private}}})
	server.Start()
	defer server.Close()
	url := "https://" + server.Listener.Addr().String() + "/show/main.m3u8"
	assert.Contains(t, runCommand(t, "info", url, "--retries", "0").stderr, "negative serial")
	got := runCommand(t, "info", url, "--insecure")
	assert.Equal(t, exitOK, got.status, got.stderr)
}

func TestBaseURLFlag(t *testing.T) {
	origin := loopbackOrigin(t)
	url := origin.AddStream("show", hlstest.Stream{})
	saved := httptest.NewRecorder()
	origin.ServeHTTP(saved, httptest.NewRequest(http.MethodGet, "/show/main.m3u8", nil))
	path := scratchFile(t, saved.Body.String())
	origin.Inject(hlstest.Rule{Path: "main.m3u8"}, hlstest.Status(http.StatusGone))

	assert.Contains(t, runCommand(t, "play", path, "--unpaced").stderr, "base URL")
	for _, command := range [][]string{{"play", "--unpaced"}, {"info"}, {"download", "-o", filepath.Join(t.TempDir(), "copy.m3u8")}} {
		got := runCommand(t, append(command, path, "--base-url", url)...)
		assert.Equal(t, exitOK, got.status, got.stderr)
	}
}
