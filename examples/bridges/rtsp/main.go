// Rtsp serves the H.264, H.265 and AAC of an HLS stream over RTSP, on TCP. It
// starts to play when the first reader does.
//
//	go run ./rtsp URL [ADDRESS]
//	ffplay -rtsp_transport tcp rtsp://127.0.0.1:8554/stream
package main

import (
	"context"
	"log"
	"net"
	"os"
	"time"
)

func main() {
	if len(os.Args) < 2 || len(os.Args) > 3 {
		log.Fatal("usage: rtsp URL [ADDRESS]")
	}
	address := "127.0.0.1:8554"
	if len(os.Args) == 3 {
		address = os.Args[2]
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		log.Fatal(err)
	}
	log.Printf("serving rtsp://%s/stream", listener.Addr())
	if err := run(context.Background(), os.Args[1], listener); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, url string, listener net.Listener) error {
	out, err := newServer(ctx, listener)
	if err != nil {
		return err
	}
	defer out.close()
	if err := play(ctx, url, out); err != nil {
		return err
	}
	time.Sleep(time.Second) // Closing drops the packets that are still queued.
	return nil
}
