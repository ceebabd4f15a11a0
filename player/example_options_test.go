package player_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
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

// A subtitle file was made for another cut of the film.
func ExampleWarning_cuesOutsideMedia() {
	origin := hlstest.NewOrigin()
	defer origin.Close()
	url := origin.AddStream("show", hlstest.Stream{Duration: 2 * time.Second, Subtitles: []hlstest.Rendition{{Language: "en"}}})
	origin.AddFile("/show/s0/0.vtt", []byte("WEBVTT\nX-TIMESTAMP-MAP=MPEGTS:0,LOCAL:00:00.000\n\n00:00.500 --> 00:01.000\nHello\n\n00:03.000 --> 00:04.000\nGoodbye\n"))

	options := player.Options{Subtitles: player.Selection{Mode: player.SelectAll}, OnEvent: func(event player.Event) {
		if warning, ok := event.(player.Warning); ok && warning.Code == player.WarnCuesOutsideMedia {
			fmt.Println(warning.Code, "in the", warning.Stream.Role)
		}
	}}
	fmt.Println(playAll(origin, url, options, new(hlstest.Checker)))
	// Output:
	// cues-outside-media in the subtitles
	// <nil>
}

// A channel ends and goes on later. The second player delivers only what is new.
func ExampleOptions_continuous() {
	origin := hlstest.NewOrigin()
	defer origin.Close()
	var saved []byte
	for _, length := range []time.Duration{4 * time.Second, 8 * time.Second} {
		url := origin.AddStream("channel", hlstest.Stream{Duration: length, NoAudio: true, NoDates: true})
		options := player.Options{Continuous: true, Resume: saved, OnCheckpoint: func(checkpoint []byte) error {
			saved = slices.Clone(checkpoint)
			return nil
		}}
		var checker hlstest.Checker
		err := playAll(origin, url, options, &checker)
		for _, span := range checker.Spans(media.Video) {
			fmt.Println(span.From, "to", span.To.Round(time.Second), err)
		}
	}
	// Output:
	// 0s to 4s <nil>
	// 4s to 8s <nil>
}
