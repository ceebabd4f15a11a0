// Package download saves an HLS stream to files that are whole, or says exactly
// what they lack.
//
//	result, err := download.Run(ctx, "https://example.com/main.m3u8", download.Options{Output: "show.mp4"})
//
// The extension of [Options.Output] picks an MP4 file, an MPEG-TS file or an
// offline copy of the playlists and segments. Nothing is decoded.
//
// # Results
//
// A nil error means that the output has all that the stream offers. An error
// that matches [ErrIncomplete] means that the output is finished, and that
// [Result.Holes] lists what it lacks. After any other error the output does
// not have its final name.
//
// # Resuming
//
// A file grows as OUTPUT.part, which plays at every moment, beside a journal.
// After a failure, a kill or a full disk, the same call goes on from the last
// whole segment. The URL's host and query may have changed meanwhile.
//
// # Live streams
//
// A recording lasts until the stream ends, until the duration in
// [Options.Player] has passed, or until the context ends, which is no error:
// the files are finished within moments. A segment that cannot be had becomes
// a hole, and the recording goes on.
//
// # Recording channels
//
// [Options.Follow] records one broadcast after another, and goes on after any
// stop. [Options.Template] names the files, [Options.OnFile] and [Options.Exec]
// get each when it is whole, and a [Batch] runs many downloads at once.
package download
