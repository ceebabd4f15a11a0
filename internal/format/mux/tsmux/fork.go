package tsmux

import (
	"io"
	"time"

	"github.com/hlsplay/hlsplay/media"
)

// TimeOffset is how much later a timestamp in the stream is than its sample's time.
const TimeOffset = timeOffset * time.Second / clockRate

// Assignment says which track a PID carries.
type Assignment struct {
	PID, Track int
	Codec      media.Codec
}

// Assignments returns the PIDs that have been given to tracks, oldest first.
func (w *Writer) Assignments() (all []Assignment) {
	for _, s := range w.state.Streams {
		all = append(all, Assignment{int(s.PID), s.ID, s.Codec})
	}
	return all
}

// Fork returns a writer of another stream, which gives each track the same PID.
func (w *Writer) Fork(out io.Writer) *Writer {
	fork := New(out)
	fork.state.Clock = w.state.Clock
	for _, s := range w.state.Streams {
		fork.state.Streams = append(fork.state.Streams, &stream{channel: channel{PID: s.PID}, ID: s.ID, Codec: s.Codec, Type: s.Type})
	}
	return fork
}
