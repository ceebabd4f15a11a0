// Package readback turns an MPEG-TS file that a download wrote into its samples again.
package readback

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/demux/mpegts"
	"github.com/hlsplay/hlsplay/internal/format/mux/tsmux"
	"github.com/hlsplay/hlsplay/internal/format/ts"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/timeline"
)

// TS reads the file of a writer that has just been resumed. It gives the
// samples in decode order, with the times and track IDs that they were written with.
func TS(w *tsmux.Writer, file io.ReaderAt, to media.Sink) error {
	const largestInput = 1 << 20
	demuxer, err := mpegts.New(nil)
	if err != nil {
		return err
	}
	origin, _ := w.Origin()
	r := replay{streams: w.Assignments(), demuxer: demuxer, to: to, tracks: map[*media.Track]*media.Track{}, newest: origin}
	in := bufio.NewReaderSize(io.NewSectionReader(file, 0, w.Size()), largestInput)
	var input []byte
	for packet := make(ts.Packet, ts.PacketSize); ; input = append(input, packet...) {
		if _, err := io.ReadFull(in, packet); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		// The demuxer follows an audio timestamp exactly only at the start of an input.
		if len(input) > 0 && packet.StartsPES() && (len(input) >= largestInput || r.isAudio(packet.PID())) {
			if err := r.read(input); err != nil {
				return err
			}
			input = input[:0]
		}
	}
	if err := r.read(input); err != nil {
		return err
	}
	r.batch.Reset()
	demuxer.Flush(&r.batch)
	if err := r.take(); err != nil {
		return err
	}
	return r.deliver(len(r.held))
}

// replay is a call to TS that is under way.
type replay struct {
	streams []tsmux.Assignment
	demuxer *mpegts.Demuxer
	batch   demux.Batch
	to      media.Sink

	tracks    map[*media.Track]*media.Track // the demuxer's, and each with the writer's ID
	held      []media.Sample                // in decode order
	newest    time.Duration                 // the decode time of the latest audio or video
	announced bool
}

func (r *replay) stream(pid int) *tsmux.Assignment {
	if at := slices.IndexFunc(r.streams, func(s tsmux.Assignment) bool { return s.PID == pid }); at >= 0 {
		return &r.streams[at]
	}
	return nil
}

func (r *replay) isAudio(pid int) bool {
	s := r.stream(pid)
	return s != nil && slices.Contains([]media.Codec{media.AAC, media.MP3, media.AC3, media.EAC3, media.Opus}, s.Codec)
}

func (r *replay) read(input []byte) error {
	// The demuxer holds a picture back until the next has begun, so tracks come apart.
	const sortedOver, mostHeld = 2 * time.Second, 1 << 12
	if r.batch.Reset(); len(input) == 0 {
		return nil
	}
	if err := cmp.Or(r.demuxer.Demux(demux.Input{Data: input, Part: true}, &r.batch), r.take()); err != nil {
		return err
	}
	due := slices.IndexFunc(r.held, func(s media.Sample) bool { return s.DecodeTime() > r.newest-sortedOver })
	return r.deliver(max(due, len(r.held)-mostHeld, 0))
}

// take holds the samples of the batch.
func (r *replay) take() error {
	for _, problem := range r.batch.Problems {
		if slices.Contains([]demux.Code{demux.LostPackets, demux.DamagedMedia, demux.UndecodableStart, demux.UnsupportedTrack}, problem.Code) {
			return errors.New(problem.Message)
		}
	}
	for _, s := range r.batch.Samples {
		track := r.tracks[s.Track]
		if track == nil {
			stream := r.stream(s.Track.ID)
			if stream == nil {
				return fmt.Errorf("the state has no PID %d", s.Track.ID)
			}
			track = new(*s.Track)
			track.ID, r.tracks[s.Track] = stream.Track, track
		}
		at := s.DecodeTime() - tsmux.TimeOffset
		shift := track.Ticks(timeline.Unwrap(at, r.newest) - s.DecodeTime())
		s = s.Clone()
		s.Track, s.DTS, s.PTS = track, s.DTS+shift, s.PTS+shift
		if s.Flags.Has(media.Keyframe) {
			s.Data = withoutAddedSets(&s)
		}
		if track.Kind != media.Metadata {
			r.newest = s.DecodeTime()
		}
		r.held = append(r.held, s)
	}
	slices.SortStableFunc(r.held, func(a, b media.Sample) int { return cmp.Compare(a.DecodeTime(), b.DecodeTime()) })
	return nil
}

// withoutAddedSets undoes what the writer has put in front of a keyframe.
func withoutAddedSets(s *media.Sample) []byte {
	data := s.Data
	for _, set := range s.Track.ParameterSets() {
		data = bytes.TrimPrefix(data, append(binary.BigEndian.AppendUint32(nil, uint32(len(set))), set...))
	}
	return data
}

func (r *replay) deliver(count int) error {
	if count > 0 && !r.announced {
		var tracks []media.Track
		for _, stream := range r.streams {
			if at := slices.IndexFunc(r.held, func(s media.Sample) bool { return s.Track.ID == stream.Track && s.Track.Codec == stream.Codec }); at >= 0 {
				tracks = append(tracks, *r.held[at].Track)
			}
		}
		if r.announced = true; len(tracks) > 0 {
			if err := r.to.SetTracks(tracks); err != nil {
				return err
			}
		}
	}
	for _, s := range r.held[:count] {
		if err := r.to.WriteSample(s); err != nil {
			return err
		}
	}
	r.held = slices.Delete(r.held, 0, count)
	return nil
}
