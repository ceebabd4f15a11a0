package player_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

func Example() {
	origin := hlstest.NewOrigin()
	defer origin.Close()
	url := origin.AddStream("show", hlstest.Stream{Duration: 6 * time.Second})

	ctx := context.Background()
	p, err := player.Open(ctx, url, player.Options{Unpaced: true, Fetch: fetch.Options{HTTPClient: origin.Client()}})
	if err != nil {
		log.Print(err)
		return
	}
	defer p.Close()
	for sample, err := range p.Samples(ctx) {
		if err != nil {
			log.Print(err)
			return
		}
		if sample.Track.Kind == media.Video && sample.Flags.Has(media.Keyframe) {
			fmt.Println(sample.Track.Codec, "keyframe at", sample.Time())
		}
	}
	// Output:
	// h264 keyframe at 0s
	// h264 keyframe at 2s
	// h264 keyframe at 4s
}

// A clip: seek before Run, and give a duration.
func ExamplePlayer_Seek() {
	origin := hlstest.NewOrigin()
	defer origin.Close()
	url := origin.AddStream("show", hlstest.Stream{FrameRate: 2, NoAudio: true})

	ctx := context.Background()
	p, err := player.Open(ctx, url, player.Options{
		Unpaced: true, Duration: time.Second, Fetch: fetch.Options{HTTPClient: origin.Client()},
	})
	if err != nil {
		log.Print(err)
		return
	}
	defer p.Close()
	_ = p.Seek(5*time.Second, player.SeekPrecise)
	err = p.Run(ctx, media.SinkFunc(func(sample media.Sample) error {
		fmt.Println(sample.Time(), "shown:", !sample.Flags.Has(media.DecodeOnly))
		return nil
	}))
	fmt.Println(err)
	// Output:
	// 4s shown: false
	// 4.5s shown: false
	// 5s shown: true
	// 5.5s shown: true
	// <nil>
}

func ExampleOptions_events() {
	origin := hlstest.NewOrigin()
	defer origin.Close()
	url := origin.AddStream("show", hlstest.Stream{})
	origin.Inject(hlstest.Rule{Path: "v0/2.ts"}, hlstest.Status(404))

	ctx := context.Background()
	p, err := player.Open(ctx, url, player.Options{
		Unpaced: true, SkipMissing: true, Fetch: fetch.Options{HTTPClient: origin.Client()},
		OnEvent: func(event player.Event) {
			if missing, ok := event.(player.MediaMissing); ok {
				fmt.Println(missing.Duration, "missing at", missing.Position)
			}
		},
	})
	if err != nil {
		log.Print(err)
		return
	}
	defer p.Close()
	fmt.Println(p.Run(ctx, media.SinkFunc(func(media.Sample) error { return nil })))
	// Output:
	// 2s missing at 4s
	// <nil>
}

// Thumbnails: one keyframe every 20 seconds, from 3 of the 30 segments.
func ExampleOptions_keyframeInterval() {
	origin := hlstest.NewOrigin()
	defer origin.Close()
	url := origin.AddStream("show", hlstest.Stream{Duration: time.Minute})

	ctx := context.Background()
	p, err := player.Open(ctx, url, player.Options{KeyframeInterval: 20 * time.Second, Fetch: fetch.Options{HTTPClient: origin.Client()}})
	if err != nil {
		log.Print(err)
		return
	}
	defer p.Close()
	err = p.Run(ctx, media.SinkFunc(func(sample media.Sample) error {
		fmt.Println("keyframe at", sample.Time())
		return nil
	}))
	fmt.Println(p.Stats().Segments, "segments loaded, error:", err)
	// Output:
	// keyframe at 0s
	// keyframe at 20s
	// keyframe at 40s
	// 3 segments loaded, error: <nil>
}

// A player that is started before the broadcast.
func ExampleOptions_wait() {
	origin := hlstest.NewOrigin()
	defer origin.Close()
	url := origin.AddStream("show", hlstest.Stream{})
	origin.Inject(hlstest.Rule{Path: "*", Count: 1}, hlstest.Status(404))

	p, err := player.Open(context.Background(), url, player.Options{
		Wait: time.Hour, Fetch: fetch.Options{HTTPClient: origin.Client()},
		OnEvent: func(event player.Event) {
			if _, failed := event.(player.RequestFailed); failed {
				fmt.Println("not on air yet")
			}
		},
	})
	if err != nil {
		log.Print(err)
		return
	}
	defer p.Close()
	fmt.Println("on air")
	// Output:
	// not on air yet
	// on air
}
