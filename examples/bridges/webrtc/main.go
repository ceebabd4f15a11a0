// Webrtc serves the H.264 and Opus of an HLS stream over WebRTC. A viewer posts
// its SDP offer to the address and gets the answer, as in WHEP. The stream starts
// to play when the first viewer has connected.
//
//	go run ./webrtc URL [ADDRESS]
//
// Nothing is transcoded. WebRTC has no AAC, so a stream with that is served
// without sound, and browsers expect video without B-frames.
//
// The only ICE candidate is on the IP address of ADDRESS, by default
// 127.0.0.1:8080. To serve other machines, give one that they can reach.
package main

import (
	"context"
	"log"
	"net"
	"net/http"
	"os"
	"time"
)

func main() {
	if len(os.Args) < 2 || len(os.Args) > 3 {
		log.Fatal("usage: webrtc URL [ADDRESS]")
	}
	address := "127.0.0.1:8080"
	if len(os.Args) == 3 {
		address = os.Args[2]
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		log.Fatal(err)
	}
	log.Printf("post an offer to http://%s/", listener.Addr())
	if err := run(context.Background(), os.Args[1], listener); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, url string, listener net.Listener) error {
	out, err := newServer(listener.Addr().(*net.TCPAddr).IP)
	if err != nil {
		return err
	}
	defer out.close()
	signalling := &http.Server{Handler: out, ReadTimeout: 10 * time.Second}
	defer signalling.Close()
	failed := make(chan error, 1)
	go func() { failed <- signalling.Serve(listener) }()

	select {
	case <-out.watched:
	case err := <-failed:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
	if err := play(ctx, url, out); err != nil {
		return err
	}
	time.Sleep(time.Second) // Viewers have yet to show the last frames, and may ask for lost packets.
	return nil
}
