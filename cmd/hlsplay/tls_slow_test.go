//go:build slow

package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
)

const (
	tlsPlaylist = "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n0.ts\n#EXT-X-ENDLIST\n"
	ellipticKey = "-newkey ec -pkeyopt ec_paramgen_curve:P-256"
)

// opensslServer is "openssl s_server", which can do what crypto/tls refuses to.
type opensslServer struct {
	url       string
	authority string    // the path of the certificate that signed the server's
	input     io.Writer // commands, and the bytes to send
	output    *bufio.Scanner
}

// startOpenSSL takes options for "openssl req", which makes the certificate, and for the server.
func startOpenSSL(t *testing.T, certificateOptions, serverOptions string) *opensslServer {
	t.Helper()
	dir := t.TempDir()
	for _, options := range []string{
		"-subj /CN=authority -keyout ca.key -out ca.pem " + ellipticKey,
		"-subj /CN=server -addext subjectAltName=IP:127.0.0.1 -CA ca.pem -CAkey ca.key -keyout key.pem -out cert.pem " + certificateOptions,
	} {
		testtool.Run(t, dir, "openssl", strings.Fields("req -x509 -nodes "+options)...)
	}
	require.NoError(t, os.WriteFile(filepath.Join(dir, "main.m3u8"), []byte(tlsPlaylist), 0o600))

	ctx, stop := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(stop)
	command := exec.CommandContext(ctx, "openssl", strings.Fields("s_server -accept 127.0.0.1:0 -cert cert.pem -key key.pem "+serverOptions)...)
	input, err := command.StdinPipe()
	require.NoError(t, err)
	output, err := command.StdoutPipe()
	require.NoError(t, err)
	command.Dir, command.Stderr = dir, command.Stdout
	require.NoError(t, command.Start())
	t.Cleanup(func() { _ = command.Wait() })

	s := &opensslServer{authority: filepath.Join(dir, "ca.pem"), input: input, output: bufio.NewScanner(output)}
	s.url = "https://" + s.await(t, "ACCEPT ") + "/main.m3u8"
	return s
}

// await reads the server's output up to a line with text, and returns the rest of that line.
func (s *opensslServer) await(t *testing.T, text string) string {
	t.Helper()
	for s.output.Scan() {
		if _, rest, found := strings.Cut(s.output.Text(), text); found {
			return rest
		}
	}
	require.FailNow(t, "openssl ended without printing "+text)
	return ""
}

// IIS and Apache read the request, and then ask for an optional client certificate.
func TestTLSRenegotiation(t *testing.T) {
	server := startOpenSSL(t, ellipticKey, "-tls1_2 -state -naccept 1")
	result := make(chan outcome, 1)
	go func() {
		result <- runCommandContext(t.Context(), "info", server.url, "--cacert", server.authority, "--retries", "0", "--socket-timeout", "60")
	}()
	server.await(t, "GET /main.m3u8")
	_, err := io.WriteString(server.input, "R\n")
	require.NoError(t, err)
	server.await(t, "write certificate request")
	server.await(t, "write finished")
	_, err = fmt.Fprintf(server.input, "HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s", len(tlsPlaylist), tlsPlaylist)
	require.NoError(t, err)
	got := <-result
	assert.Equal(t, exitOK, got.status, got.stderr)
}

func TestWeakCertificatesNeedInsecure(t *testing.T) {
	for name, test := range map[string]struct{ certificate, server, refusal string }{
		"a key of 512 bits":             {"-newkey rsa:512", "-tls1_2", "512-bit"},
		"a certificate signed in SHA-1": {"-newkey rsa:1024 -sha1", "", "insecure algorithm"},
		"a handshake signed in SHA-1":   {"-newkey rsa:1024", "-tls1_2 -sigalgs RSA+SHA1", "handshake failure"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Setenv("GODEBUG", "") // --insecure sets it
			server := startOpenSSL(t, test.certificate, "-WWW -cipher ALL:@SECLEVEL=0 "+test.server)
			args := []string{"info", server.url, "--retries", "0", "--socket-timeout", "60"}
			refused := runCommand(t, append(args, "--cacert", server.authority)...)
			assert.Contains(t, refused.stderr, test.refusal)
			got := runCommand(t, append(args, "--insecure")...)
			assert.Equal(t, exitOK, got.status, got.stderr)
		})
	}
}
