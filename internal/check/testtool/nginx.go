package testtool

import (
	"crypto/x509"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const nginxConfig = `daemon off; master_process off; pid nginx.pid; error_log stderr crit;
events {}
http {
	access_log off;
	client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp; scgi_temp_path tmp;
	server {
		listen %s ssl http2;
		ssl_certificate cert.pem; ssl_certificate_key key.pem;
		%s
	}
}`

// Nginx runs nginx in dir until the test ends, on loopback with TLS and HTTP/2.
// The directives go in its server block. Its certificate lasts two days.
func Nginx(tb testing.TB, dir, directives string) (base string, roots *x509.CertPool) {
	tb.Helper()
	nginx := Need(tb, "nginx")
	Run(tb, dir, "openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "2",
		"-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", "key.pem", "-out", "cert.pem")
	certificate, err := os.ReadFile(filepath.Join(dir, "cert.pem"))
	require.NoError(tb, err)
	roots = x509.NewCertPool()
	require.True(tb, roots.AppendCertsFromPEM(certificate))

	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(tb, err)
	address := listener.Addr().String()
	require.NoError(tb, listener.Close())
	require.NoError(tb, os.WriteFile(filepath.Join(dir, "nginx.conf"), fmt.Appendf(nil, nginxConfig, address, directives), 0o600))

	command := exec.CommandContext(tb.Context(), nginx, "-p", dir, "-c", "nginx.conf", "-e", "stderr")
	command.Stderr = tb.Output()
	require.NoError(tb, command.Start())
	tb.Cleanup(func() { _ = command.Wait() })
	require.Eventually(tb, func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	}, 20*time.Second, 10*time.Millisecond)
	return "https://" + address, roots
}
