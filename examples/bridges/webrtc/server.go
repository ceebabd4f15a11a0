package main

import (
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"sync"

	"github.com/pion/ice/v4"
	"github.com/pion/rtp"
	"github.com/pion/rtp/codecs"
	"github.com/pion/webrtc/v4"
)

const (
	videoClockRate = 90000
	audioClockRate = 48000
	maxPacketSize  = 1200
	maxOfferSize   = 1 << 20
)

// track sends the frames of one kind to every viewer.
type track struct {
	local      *webrtc.TrackLocalStaticRTP
	packetizer rtp.Packetizer
}

func newTrack(id string, codec webrtc.RTPCodecCapability, payloader rtp.Payloader) (track, error) {
	local, err := webrtc.NewTrackLocalStaticRTP(codec, id, "hls")
	// The payload type and SSRC are set for each viewer by local.
	return track{local, rtp.NewPacketizer(maxPacketSize, 0, 0, payloader, rtp.NewRandomSequencer(), codec.ClockRate)}, err
}

// send takes the frame's presentation time, in ticks of the codec's clock. Adding
// up durations instead would close holes, and put the tracks out of sync.
func (t track) send(frame []byte, ticks int64) {
	for _, packet := range t.packetizer.Packetize(frame, 0) {
		packet.Timestamp = uint32(ticks)
		if err := t.local.WriteRTP(packet); err != nil {
			log.Print(err) // One viewer's failure must not stop the others.
		}
	}
}

// server answers offers, and sends the same two tracks to all who connect.
type server struct {
	video, audio track
	api          *webrtc.API
	socket       io.Closer
	watched      chan struct{} // closed once a viewer has connected
	watch        sync.Once
	viewers      sync.Map // keyed by *webrtc.PeerConnection
}

func newServer(ip net.IP) (*server, error) {
	video, videoErr := newTrack("video", webrtc.RTPCodecCapability{
		MimeType: webrtc.MimeTypeH264, ClockRate: videoClockRate,
		SDPFmtpLine: "level-asymmetry-allowed=1;packetization-mode=1;profile-level-id=42e01f",
	}, &codecs.H264Payloader{})
	audio, audioErr := newTrack("audio", webrtc.RTPCodecCapability{
		MimeType: webrtc.MimeTypeOpus, ClockRate: audioClockRate, Channels: 2,
	}, &codecs.OpusPayloader{})
	if err := errors.Join(videoErr, audioErr); err != nil {
		return nil, err
	}
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: ip})
	if err != nil {
		return nil, err
	}
	socket := webrtc.NewICEUDPMux(nil, conn)
	var settings webrtc.SettingEngine
	settings.SetICEUDPMux(socket)
	settings.SetLite(true) // Viewers come to us, so there is no need for STUN.
	settings.SetIncludeLoopbackCandidate(true)
	settings.SetICEMulticastDNSMode(ice.MulticastDNSModeDisabled)
	return &server{
		video: video, audio: audio, socket: socket, watched: make(chan struct{}),
		api: webrtc.NewAPI(webrtc.WithSettingEngine(settings)),
	}, nil
}

func (s *server) close() {
	for viewer := range s.viewers.Range {
		_ = viewer.(*webrtc.PeerConnection).Close()
	}
	_ = s.socket.Close()
}

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.Method != http.MethodPost {
		http.Error(w, "post an SDP offer", http.StatusMethodNotAllowed)
		return
	}
	offer, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxOfferSize))
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	viewer, err := s.newViewer()
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	if err := s.answer(viewer, string(offer)); err != nil {
		_ = viewer.Close()
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	w.Header().Set("Content-Type", "application/sdp")
	w.WriteHeader(http.StatusCreated)
	_, _ = io.WriteString(w, viewer.LocalDescription().SDP)
}

func (s *server) newViewer() (*webrtc.PeerConnection, error) {
	viewer, err := s.api.NewPeerConnection(webrtc.Configuration{})
	if err != nil {
		return nil, err
	}
	s.viewers.Store(viewer, nil)
	viewer.OnConnectionStateChange(func(state webrtc.PeerConnectionState) {
		switch state {
		case webrtc.PeerConnectionStateConnected:
			s.watch.Do(func() { close(s.watched) })
		case webrtc.PeerConnectionStateFailed, webrtc.PeerConnectionStateClosed:
			s.viewers.Delete(viewer)
			_ = viewer.Close()
		}
	})
	return viewer, nil
}

// answer makes the viewer's local description, with all its candidates.
func (s *server) answer(viewer *webrtc.PeerConnection, offer string) error {
	if err := viewer.SetRemoteDescription(webrtc.SessionDescription{Type: webrtc.SDPTypeOffer, SDP: offer}); err != nil {
		return err
	}
	for _, t := range []track{s.video, s.audio} {
		sender, err := viewer.AddTrack(t.local)
		if err != nil {
			return err
		}
		go readReports(sender)
	}
	answer, err := viewer.CreateAnswer(nil)
	if err != nil {
		return err
	}
	gathered := webrtc.GatheringCompletePromise(viewer)
	if err := viewer.SetLocalDescription(answer); err != nil {
		return err
	}
	<-gathered
	return nil
}

// readReports reads RTCP until the viewer leaves. Lost packets are sent again only if it is read.
func readReports(sender *webrtc.RTPSender) {
	for {
		if _, _, err := sender.ReadRTCP(); err != nil {
			return
		}
	}
}
