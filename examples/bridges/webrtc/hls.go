package main

import (
	"context"
	"fmt"
	"regexp"

	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

// otherVideo matches the CODECS of variants whose video is not H.264.
var otherVideo = regexp.MustCompile(`^(hvc1|hev1|dvh1|dvhe|av01|vp09)`)

// play sends the stream in real time. Times run on through discontinuities, and
// each keyframe has its parameter sets, so a viewer follows a variant switch.
func play(ctx context.Context, url string, out *server) error {
	supports := func(codec string) bool { return !otherVideo.MatchString(codec) }
	p, err := player.Open(ctx, url, player.Options{SupportsCodec: supports})
	if err != nil {
		return err
	}
	defer p.Close()
	return p.Run(ctx, media.SinkFunc(func(sample media.Sample) error {
		switch track := sample.Track; {
		case track.Codec == media.H264:
			out.video.send(sample.AppendAnnexB(nil), media.Rescale(sample.PTS, track.Timescale, videoClockRate))
		case track.Codec == media.Opus:
			out.audio.send(sample.Data, media.Rescale(sample.PTS, track.Timescale, audioClockRate))
		case track.Kind == media.Video:
			return fmt.Errorf("the video is %s, and only H.264 is served", track.Codec)
		}
		return nil
	}))
}
