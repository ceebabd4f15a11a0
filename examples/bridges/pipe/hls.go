package main

import (
	"context"
	"fmt"
	"io"

	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/sink"
)

// play writes the default audio to out, as fast as out takes it.
func play(ctx context.Context, url string, out io.Writer) error {
	p, err := player.Open(ctx, url, player.Options{Unpaced: true, Video: player.Selection{Mode: player.SelectNone}})
	if err != nil {
		return err
	}
	defer p.Close()
	return p.Run(ctx, media.SinkFunc(func(sample media.Sample) (err error) {
		if sample.Track.Kind != media.Audio {
			return nil
		}
		frame := sample.Data
		switch codec := sample.Track.Codec; codec {
		case media.MP3, media.AC3, media.EAC3: // Their frames have headers.
		case media.AAC:
			frame, err = sink.AppendADTS(nil, sample)
		default:
			err = fmt.Errorf("%s audio needs a container; see sink.NewFMP4", codec)
		}
		if err == nil {
			_, err = out.Write(frame)
		}
		return err
	}))
}
