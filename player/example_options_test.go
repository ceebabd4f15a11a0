package player_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// playAll plays a stream of origin into out, as fast as out takes it.
func playAll(origin *hlstest.Origin, url string, options player.Options, out media.Sink) error {
	options.Unpaced, options.Fetch.HTTPClient = true, origin.Client()
	p, err := player.Open(context.Background(), url, options)
	if err != nil {
		return err
	}
	defer p.Close()
	return p.Run(context.Background(), out)
}

// Segments that no tag marks as an ad are left out by their URL.
func ExampleOptions_skipSegment() {
	origin := hlstest.NewOrigin()
	defer origin.Close()
	url := origin.AddStream("show", hlstest.Stream{Duration: 6 * time.Second, NoAudio: true})

	options := player.Options{SkipSegment: func(s *playlist.Segment) bool { return strings.HasSuffix(s.URL, "/1.ts") }}
	err := playAll(origin, url, options, media.SinkFunc(func(sample media.Sample) error {
		if frame, _ := hlstest.Identify(sample.Data); sample.Flags.Has(media.Keyframe) {
			fmt.Println("the picture of", frame.Time, "comes at", sample.Time())
		}
		return nil
	}))
	fmt.Println(err)
	// Output:
	// the picture of 0s comes at 0s
	// the picture of 4s comes at 2s
	// <nil>
}

// Asking for a program that is not there tells which ones are.
func ExampleOptions_program() {
	origin := hlstest.NewOrigin()
	defer origin.Close()
	url := origin.AddStream("multiplex", hlstest.Stream{Duration: time.Second})

	for _, program := range []int{1, 7} {
		err := playAll(origin, url, player.Options{Program: program}, new(hlstest.Checker))
		if failure, ok := errors.AsType[*player.SegmentError](err); ok {
			err = failure.Err
		}
		fmt.Println(program, err)
	}
	// Output:
	// 1 <nil>
	// 7 MPEG-TS: there is no program 7; choose one of 1
}
