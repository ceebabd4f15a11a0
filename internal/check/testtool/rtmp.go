package testtool

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// LiveServer is a server on loopback that turns one RTMP stream into HLS.
type LiveServer struct {
	PublishURL, PlaylistURL string
}

// mediaMTXConfig turns off the other protocols, which would listen on every interface.
const mediaMTXConfig = `logLevel: warn
rtsp: no
webrtc: no
srt: no
rtmpAddress: %s
hlsAddress: %s
hlsVariant: %s
paths:
  show:
`

// MediaMTX runs MediaMTX until the test ends, with its default HLS settings. The
// variant is "mpegts", "fmp4" or "lowLatency".
func MediaMTX(tb testing.TB, variant string) LiveServer {
	tb.Helper()
	dir, addresses := tb.TempDir(), freeAddresses(tb, 2)
	require.NoError(tb, os.WriteFile(filepath.Join(dir, "mediamtx.yml"), fmt.Appendf(nil, mediaMTXConfig, addresses[0], addresses[1], variant), 0o600))
	serve(tb, dir, addresses, "mediamtx", "mediamtx.yml")
	return LiveServer{"rtmp://" + addresses[0] + "/show", "http://" + addresses[1] + "/show/index.m3u8"}
}

// rtmpModule is where Debian's libnginx-mod-rtmp puts it.
const rtmpModule = "/usr/lib/nginx/modules/ngx_rtmp_module.so"

const nginxRTMPConfig = `load_module %[1]s;
daemon off; master_process off; pid nginx.pid; error_log stderr crit;
events {}
rtmp {
	access_log off;
	server {
		listen %[3]s;
		application live { live on; hls on; hls_path %[2]s/hls; %[5]s }
	}
}
http {
	access_log off;
	client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp; scgi_temp_path tmp;
	server { listen %[4]s; root %[2]s/hls; }
}`

// NginxRTMP runs nginx with its RTMP module until the test ends. The directives go
// in its application block.
func NginxRTMP(tb testing.TB, directives string) LiveServer {
	tb.Helper()
	if _, err := os.Stat(rtmpModule); err != nil {
		tb.Skip("libnginx-mod-rtmp is not installed")
	}
	dir, addresses := tb.TempDir(), freeAddresses(tb, 2)
	config := fmt.Appendf(nil, nginxRTMPConfig, rtmpModule, dir, addresses[0], addresses[1], directives)
	require.NoError(tb, os.WriteFile(filepath.Join(dir, "nginx.conf"), config, 0o600))
	serve(tb, dir, addresses, "nginx", "-p", dir, "-c", "nginx.conf", "-e", "stderr")
	return LiveServer{"rtmp://" + addresses[0] + "/live/show", "http://" + addresses[1] + "/show.m3u8"}
}

// Publish has ffmpeg send a file in real time. stop breaks the connection, as the
// end of the test does.
func (s LiveServer) Publish(tb testing.TB, file string) (stop func()) {
	tb.Helper()
	return start(tb, "", "ffmpeg", "-nostdin", "-v", "error", "-re", "-i", file, "-c", "copy", "-f", "flv", s.PublishURL)
}

// freeAddresses returns distinct ports of the loopback interface.
func freeAddresses(tb testing.TB, count int) (addresses []string) {
	tb.Helper()
	for range count {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		require.NoError(tb, err)
		defer listener.Close()
		addresses = append(addresses, listener.Addr().String())
	}
	return addresses
}

// serve starts a server, and waits until it listens on its addresses.
func serve(tb testing.TB, dir string, addresses []string, program string, args ...string) {
	tb.Helper()
	start(tb, dir, program, args...)
	for _, address := range addresses {
		require.Eventually(tb, func() bool {
			conn, err := net.Dial("tcp", address)
			return err == nil && conn.Close() == nil
		}, time.Minute, 20*time.Millisecond, "%s does not listen on %s", program, address)
	}
}

// start runs a program until stop is called or the test ends, and then logs its output.
func start(tb testing.TB, dir, program string, args ...string) (stop func()) {
	tb.Helper()
	var output bytes.Buffer
	command := exec.CommandContext(tb.Context(), Need(tb, program), args...)
	command.Dir, command.Stdout, command.Stderr = dir, &output, &output
	require.NoError(tb, command.Start())
	stop = func() {
		_ = command.Process.Kill() // It may have ended already.
		if _ = command.Wait(); output.Len() > 0 {
			tb.Logf("%s: %s", program, output.Next(output.Len()))
		}
	}
	tb.Cleanup(stop)
	return stop
}
