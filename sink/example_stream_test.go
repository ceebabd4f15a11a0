package sink_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"slices"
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

// A pipe gets the sound as it comes. Flush it wherever a delay would matter.
func ExampleAudio_WriteSample() {
	track := media.Track{ID: 1, Kind: media.Audio, Codec: media.AAC, Config: []byte{0x11, 0x88}, Timescale: 48000, SampleRate: 48000, Channels: 1}
	var pipe bytes.Buffer
	out := sink.NewAudio(&pipe, media.AAC)
	err := errors.Join(
		out.SetTracks([]media.Track{track}),
		out.WriteSample(media.Sample{Track: &track, Duration: 1024, Flags: media.Keyframe, Data: []byte{1, 0x18, 0x20, 7}}),
		out.Flush(),
	)
	fmt.Printf("%x %v\n", pipe.Bytes(), err)
	// Output: fff14c40017ffc01182007 <nil>
}

// A sink of your own can pass on just some tracks.
func ExampleFMP4_WriteSample() {
	out := sink.NewFMP4(io.Discard, sink.FMP4Options{})
	err := playInto(soundOnly{out})
	fmt.Println(errors.Join(err, out.Close()), out.Size() > 0)
	// Output: <nil> true
}

type soundOnly struct{ out *sink.FMP4 }

func (s soundOnly) SetTracks(tracks []media.Track) error {
	return s.out.SetTracks(slices.DeleteFunc(tracks, func(t media.Track) bool { return t.Kind != media.Audio }))
}

func (s soundOnly) WriteSample(sample media.Sample) error {
	if sample.Track.Kind != media.Audio {
		return nil
	}
	return s.out.WriteSample(sample)
}

func ExampleAppendADTS() {
	var frame []byte
	err := playInto(media.SinkFunc(func(sample media.Sample) (err error) {
		if sample.Track.Codec == media.AAC {
			frame, err = sink.AppendADTS(frame[:0], sample) // and write it to a decoder
		}
		return err
	}))
	fmt.Printf("%x %v\n", frame[:2], err)
	// Output: fff1 <nil>
}

// The sound of a stream becomes an .aac file, in two runs.
func ExampleNewAudio() {
	file, err := os.CreateTemp("", "*.aac")
	if err != nil {
		log.Panic(err)
	}
	defer os.Remove(file.Name())
	defer file.Close()

	first := sink.NewAudio(file, media.AAC)
	if err := errors.Join(playInto(first), first.Flush()); err != nil {
		log.Panic(err)
	}
	second, err := sink.ResumeAudio(file, first.State())
	if err != nil {
		log.Panic(err)
	}
	fmt.Println(errors.Join(playInto(second), second.Close()))
	fmt.Println("nothing was written twice:", second.Size() == first.Size())
	fmt.Println(second.Origin())
	// Output:
	// <nil>
	// nothing was written twice: true
	// 0s true
}
