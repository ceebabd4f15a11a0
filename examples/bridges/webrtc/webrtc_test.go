//go:build slow

package main

import (
	"crypto/md5"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/pion/ice/v4"
	"github.com/pion/rtp"
	"github.com/pion/rtp/codecs"
	"github.com/pion/webrtc/v4"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/examples/bridges/internal/testsource"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
)

// viewer is a second peer, which knows only loopback.
type viewer struct {
	video, audio chan *rtp.Packet
	connected    chan struct{}
}

func newViewer() *viewer {
	return &viewer{make(chan *rtp.Packet, 10000), make(chan *rtp.Packet, 10000), make(chan struct{})}
}

func (v *viewer) connect(t *testing.T, url string) {
	t.Helper()
	var settings webrtc.SettingEngine
	settings.SetNetworkTypes([]webrtc.NetworkType{webrtc.NetworkTypeUDP4})
	settings.SetIncludeLoopbackCandidate(true)
	settings.SetIPFilter(net.IP.IsLoopback)
	settings.SetICEMulticastDNSMode(ice.MulticastDNSModeDisabled)
	peer, err := webrtc.NewAPI(webrtc.WithSettingEngine(settings)).NewPeerConnection(webrtc.Configuration{})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, peer.Close()) })

	packets := map[webrtc.RTPCodecType]chan *rtp.Packet{webrtc.RTPCodecTypeVideo: v.video, webrtc.RTPCodecTypeAudio: v.audio}
	for kind := range packets {
		_, err := peer.AddTransceiverFromKind(kind, webrtc.RTPTransceiverInit{Direction: webrtc.RTPTransceiverDirectionRecvonly})
		require.NoError(t, err)
	}
	peer.OnConnectionStateChange(func(state webrtc.PeerConnectionState) {
		if state == webrtc.PeerConnectionStateConnected {
			close(v.connected)
		}
	})
	peer.OnTrack(func(remote *webrtc.TrackRemote, _ *webrtc.RTPReceiver) {
		for {
			packet, _, err := remote.ReadRTP()
			if err != nil {
				return
			}
			packets[remote.Kind()] <- packet
		}
	})

	offer, err := peer.CreateOffer(nil)
	require.NoError(t, err)
	gathered := webrtc.GatheringCompletePromise(peer)
	require.NoError(t, peer.SetLocalDescription(offer))
	<-gathered
	requireLoopback(t, peer.LocalDescription().SDP)
	response, err := http.Post(url, "application/sdp", strings.NewReader(peer.LocalDescription().SDP))
	require.NoError(t, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	require.Equal(t, http.StatusCreated, response.StatusCode, "%s", answer)
	requireLoopback(t, string(answer))
	require.NoError(t, peer.SetRemoteDescription(webrtc.SessionDescription{Type: webrtc.SDPTypeAnswer, SDP: string(answer)}))
}

func requireLoopback(t *testing.T, sdp string) {
	t.Helper()
	candidates := regexp.MustCompile(`a=candidate:.*`).FindAllString(sdp, -1)
	require.NotEmpty(t, candidates)
	for _, candidate := range candidates {
		require.Regexp(t, ` 127\.0\.0\.1 \d+ typ host`, candidate)
	}
}

func next(t *testing.T, packets <-chan *rtp.Packet) *rtp.Packet {
	t.Helper()
	select {
	case packet := <-packets:
		return packet
	case <-time.After(30 * time.Second):
		require.FailNow(t, "a packet is missing")
		return nil
	}
}

func TestSecondPeerReceivesTheSource(t *testing.T) {
	source, v := testsource.New(t, "-c:v libx264 -profile:v baseline -sc_threshold 0 -c:a libopus"), newViewer()
	// The server may know of the connection before the viewer does.
	source.Origin.Inject(hlstest.Rule{}, func(origin http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			select {
			case <-v.connected:
				origin.ServeHTTP(w, r)
			case <-r.Context().Done():
			}
		})
	})
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	done := make(chan error, 1)
	go func() { done <- run(t.Context(), source.URL, listener) }()
	v.connect(t, "http://"+listener.Addr().String())

	var (
		depacketizer codecs.H264Packet
		annexB       []byte
		times        []uint32
	)
	for len(times) < testsource.Pictures {
		packet := next(t, v.video)
		units, err := depacketizer.Unmarshal(packet.Payload)
		require.NoError(t, err)
		if annexB = append(annexB, units...); packet.Marker {
			times = append(times, packet.Timestamp)
		}
	}
	for i, want := range source.AudioPackets(t) {
		require.Equal(t, want, fmt.Sprintf("%x", md5.Sum(next(t, v.audio).Payload)), "audio frame %d", i)
	}
	require.NoError(t, <-done)

	const step = videoClockRate / testsource.FrameRate
	for i := 1; i < len(times); i++ {
		if i == testsource.Pictures/2 { // The first period's sound outlasts its pictures.
			assert.InDelta(t, 1.5*step, times[i]-times[i-1], step/2, "at the discontinuity")
		} else {
			assert.EqualValues(t, step, times[i]-times[i-1], "picture %d", i)
		}
	}
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "received.h264"), annexB, 0o600))
	decoded := testtool.Run(t, dir, "ffmpeg", strings.Fields("-v error -i received.h264 "+testsource.DecodeVideo+" -")...)
	source.CheckPictures(t, testsource.Hashes(decoded))
}
