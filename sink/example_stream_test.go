package sink_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/sink"
)

// playInto plays four seconds of video and audio, as fast as out takes them.
func playInto(out media.Sink) error {
	origin := hlstest.NewOrigin()
	defer origin.Close()
	options := player.Options{Unpaced: true}
	options.Fetch.HTTPClient = origin.Client()
	p, err := player.Open(context.Background(), origin.AddStream("show", hlstest.Stream{Duration: 4 * time.Second}), options)
	if err != nil {
		return err
	}
	defer p.Close()
	return p.Run(context.Background(), out)
}

// A stream of MPEG-TS segments becomes one fragmented MP4.
func ExampleNewFMP4() {
	var pipe bytes.Buffer // or os.Stdout, or an http.ResponseWriter
	out := sink.NewFMP4(&pipe, sink.FMP4Options{FragmentDuration: 3 * time.Second})
	if err := errors.Join(playInto(out), out.Flush(), out.Close()); err != nil {
		log.Fatal(err)
	}
	fmt.Println(bytes.Count(pipe.Bytes(), []byte("moof")), "fragments, one for each keyframe")
	fmt.Println(out.Origin())
	fmt.Println(out.Size() == int64(pipe.Len()))
	// Output:
	// 2 fragments, one for each keyframe
	// 0s true
	// true
}
