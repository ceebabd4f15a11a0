package tsmux

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/demux/mpegts"
	"github.com/hlsplay/hlsplay/internal/format/ts"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/timeline"
)

// Fork returns a writer of another stream, which gives each track the same PID.
func (w *Writer) Fork(out io.Writer) *Writer {
	fork := New(out)
	fork.state.Clock = w.state.Clock
	for _, s := range w.state.Streams {
		fork.state.Streams = append(fork.state.Streams, &stream{channel: channel{PID: s.PID}, ID: s.ID, Codec: s.Codec, Type: s.Type})
	}
	return fork
}

// Replay reads back the file of a writer that has just been resumed. It gives the
// samples in decode order, with the times and track IDs that they were written with.
func (w *Writer) Replay(file io.ReaderAt, to media.Sink) error {
	const largestInput = 1 << 20
	demuxer, err := mpegts.New(nil)
	if err != nil {
		return err
	}
	r := replay{streams: w.state.Streams, demuxer: demuxer, to: to, tracks: map[*media.Track]*media.Track{}, newest: w.state.Clock.Origin}
	in := bufio.NewReaderSize(io.NewSectionReader(file, 0, w.out.Mark.Size), bufferSize)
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

// replay is a call to Replay that is under way.
type replay struct {
	streams []*stream
	demuxer *mpegts.Demuxer
	batch   demux.Batch
	to      media.Sink

	tracks    map[*media.Track]*media.Track // the demuxer's, and each with the writer's ID
	held      []media.Sample                // in decode order
	newest    time.Duration                 // the decode time of the latest audio or video
	announced bool
}

func (r *replay) stream(pid int) *stream {
	if at := slices.IndexFunc(r.streams, func(s *stream) bool { return int(s.PID) == pid }); at >= 0 {
		return r.streams[at]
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
			track.ID, r.tracks[s.Track] = stream.ID, track
		}
		at := s.DecodeTime() - timeOffset*time.Second/clockRate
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

// withoutAddedSets undoes what appendPicture has put in front of a keyframe.
func withoutAddedSets(s *media.Sample) []byte {
	data := s.Data
	for _, set := range s.Track.ParameterSets() {
		data = bytes.TrimPrefix(data, append(be.AppendUint32(nil, uint32(len(set))), set...))
	}
	return data
}

func (r *replay) deliver(count int) error {
	if count > 0 && !r.announced {
		var tracks []media.Track
		for _, stream := range r.streams {
			if at := slices.IndexFunc(r.held, func(s media.Sample) bool { return s.Track.ID == stream.ID && s.Track.Codec == stream.Codec }); at >= 0 {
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
