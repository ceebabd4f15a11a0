package main

import (
	"context"

	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

func play(ctx context.Context, url string, out *server) error {
	p, err := player.Open(ctx, url, player.Options{})
	if err != nil {
		return err
	}
	defer p.Close()
	return p.Run(ctx, out)
}

// SetTracks comes before the first sample, and again when a format changes.
func (s *server) SetTracks(tracks []media.Track) error {
	var offers []offer
	for _, track := range tracks {
		vps, sps, pps := track.ParameterSetsByKind()
		switch track.Codec {
		case media.H264:
			offers = append(offers, offerH264(track.ID, sps, pps))
		case media.H265:
			offers = append(offers, offerH265(track.ID, vps, sps, pps))
		case media.AAC:
			offers = append(offers, offerAAC(track.ID, track.Config, track.SampleRate, track.Channels))
		}
	}
	return s.publish(offers)
}

// WriteSample is called in real time. Its times run on through discontinuities.
func (s *server) WriteSample(sample media.Sample) error {
	return s.send(sample.Track.ID, sample.AccessUnit(), sample.Time())
}
