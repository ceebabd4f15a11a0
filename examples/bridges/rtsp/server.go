package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"net"
	"sync"
	"time"

	"github.com/bluenviron/gortsplib/v5"
	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/bluenviron/gortsplib/v5/pkg/description"
)

// server is an RTSP server of one stream, under any path.
type server struct {
	rtsp *gortsplib.Server
	ctx  context.Context // ends the waits for the stream and for a reader
	stop context.CancelFunc

	published chan struct{} // closed once stream is set
	stream    *gortsplib.ServerStream
	watched   chan struct{} // closed once a reader plays
	watch     sync.Once

	offers map[int]offer // by track ID
	zero   time.Time     // the wall-clock time of presentation time zero
}

func newServer(ctx context.Context, listener net.Listener) (*server, error) {
	s := &server{published: make(chan struct{}), watched: make(chan struct{}), offers: map[int]offer{}}
	s.ctx, s.stop = context.WithCancel(ctx)
	s.rtsp = &gortsplib.Server{
		Handler: s, RTSPAddress: listener.Addr().String(), WriteQueueSize: 4096,
		Listen: func(string, string) (net.Listener, error) { return listener, nil },
	}
	return s, s.rtsp.Start()
}

func (s *server) close() {
	s.stop()
	if s.stream != nil {
		s.stream.Close()
	}
	s.rtsp.Close()
}

func (s *server) await(event <-chan struct{}) error {
	select {
	case <-event:
		return nil
	case <-s.ctx.Done():
		return s.ctx.Err()
	}
}

// publish describes the stream and waits for its first reader. Later calls check
// that the description still holds.
func (s *server) publish(offers []offer) error {
	if s.stream != nil {
		offered := make(map[int]offer)
		for _, o := range offers {
			offered[o.id] = o
		}
		if !maps.EqualFunc(offered, s.offers, func(a, b offer) bool { return a.setup == b.setup }) {
			return errors.New("the tracks have changed in a way that RTSP cannot announce; fix the variant with player.Options.Variant")
		}
		return nil
	}
	if len(offers) == 0 {
		return errors.New("the stream has no H.264, H.265 or AAC")
	}
	stream := &gortsplib.ServerStream{Server: s.rtsp, Desc: &description.Session{}}
	for _, o := range offers {
		if err := o.encoder.Init(); err != nil {
			return err
		}
		s.offers[o.id], stream.Desc.Medias = o, append(stream.Desc.Medias, o.media)
	}
	if err := stream.Initialize(); err != nil {
		return err
	}
	s.stream = stream
	close(s.published)
	return s.await(s.watched)
}

// send passes an access unit to the readers, if its track is offered.
func (s *server) send(id int, accessUnit [][]byte, at time.Duration) error {
	o, offered := s.offers[id]
	if !offered {
		return nil
	}
	packets, err := o.encoder.Encode(accessUnit)
	if err != nil {
		return fmt.Errorf("%s at %v: %w", o.setup, at, err)
	}
	if s.zero.IsZero() {
		s.zero = time.Now().Add(-at)
	}
	ticks := int64(math.Round(at.Seconds() * float64(o.media.Formats[0].ClockRate())))
	for _, packet := range packets {
		packet.Timestamp = uint32(ticks)
		// Readers put the tracks in sync by this wall-clock time.
		if err := s.stream.WritePacketRTPWithNTP(o.media, packet, s.zero.Add(at)); err != nil {
			return err
		}
	}
	return nil
}

func (s *server) OnDescribe(*gortsplib.ServerHandlerOnDescribeCtx) (*base.Response, *gortsplib.ServerStream, error) {
	return s.OnSetup(nil)
}

func (s *server) OnSetup(*gortsplib.ServerHandlerOnSetupCtx) (*base.Response, *gortsplib.ServerStream, error) {
	if err := s.await(s.published); err != nil {
		return &base.Response{StatusCode: base.StatusServiceUnavailable}, nil, err
	}
	return &base.Response{StatusCode: base.StatusOK}, s.stream, nil
}

func (s *server) OnPlay(*gortsplib.ServerHandlerOnPlayCtx) (*base.Response, error) {
	return &base.Response{StatusCode: base.StatusOK}, nil
}

// OnResponse notices the answer to PLAY. During OnPlay the reader gets no packets yet.
func (s *server) OnResponse(_ *gortsplib.ServerConn, response *base.Response) {
	if _, playing := response.Header["RTP-Info"]; playing {
		s.watch.Do(func() { close(s.watched) })
	}
}
