// Package sink writes what the player delivers to files and pipes: [MP4], [FMP4],
// [TS], [Audio] and [Subtitles]. Each writer is a [media.Sink] and is used from one goroutine.
// None closes the file that it is given.
//
//	mp4 := sink.NewMP4(file, sink.MP4Options{})
//	err := errors.Join(p.Run(ctx, mp4), mp4.Close())
//
// # Which writer
//
//   - [MP4] makes a file for players and editors. It needs an output that can seek.
//   - [FMP4] feeds Media Source Extensions or an HTTP response.
//   - [TS] feeds ffmpeg or a player through a pipe, and takes any change of tracks.
//   - [Audio] and [Subtitles] write one track as a plain file.
//   - [AppendADTS] frames one AAC sample for a decoder.
//
// Every writer holds some media back, so call its Close after Run has returned.
//
// # Resuming
//
// Call Flush wherever you could start again, such as after each segment, and
// then save State. After a kill or a full disk, give the last state that you
// saved to [ResumeMP4], [ResumeTS], [ResumeAudio] or [ResumeSubtitles], and play
// from that point or from an earlier one in the same file, with the same timeline and
// track IDs. A resumed writer drops each track's samples until it meets one that
// the output lacks, so the result has the samples and times of an undisturbed run.
//
// Flush does not sync. For a state to outlast a power cut, sync the file before
// you save it.
//
// # Errors
//
// [ErrFormatChange] and [ErrUnsupportedCodec] leave a writer as it was. After
// an error from the output, every method returns that error and nothing more is
// written; State still gives the last Flush that succeeded.
package sink

import "github.com/hlsplay/hlsplay/internal/format/mux"

// Errors of the writers, to be tested for with [errors.Is].
var (
	// ErrFormatChange means that a track changes in a way that one file cannot
	// carry. Close the writer, and repeat the call on a new one.
	ErrFormatChange = mux.ErrFormatChange
	// ErrUnsupportedCodec means that no file of this kind can carry a track.
	ErrUnsupportedCodec = mux.ErrUnsupportedCodec
	// ErrStateMismatch means that a state is damaged, is of another version, or
	// was not saved from this file. The file is left untouched.
	ErrStateMismatch = mux.ErrStateMismatch
	// ErrNoMedia means that an MP4 or FMP4 was closed before it had a sample.
	ErrNoMedia = mux.ErrNoMedia
)
