// Package demux is the contract between the player and the container readers
// in the packages below it.
package demux

import (
	"errors"
	"fmt"
	"time"

	"github.com/hlsplay/hlsplay/media"
)

// Demuxer turns the consecutive segments or parts of one rendition into
// samples. Its user makes a new one at a discontinuity, hole, switch or seek.
type Demuxer interface {
	// Demux appends the samples of in to out, which is empty. It may overwrite
	// in.Data, and samples may point into it or into out.Alloc, but the demuxer
	// keeps no reference to either. A frame that may go on in the next input is
	// copied and held back. An error means that the input as a whole is
	// unusable; lesser faults go to out.Problems.
	Demux(in Input, out *Batch) error
	// Flush appends what was held back to out, which is empty.
	Flush(out *Batch)
}

// Input is one segment or part, or a run of one, after whole-segment decryption.
type Input struct {
	Data []byte
	// More is set if Data is a run of a segment, and more of the same segment
	// follows. Runs may be cut at any byte, and the last may be empty. All have
	// the same Key, Duration, Part and IFrame. An error ends the segment, and so does
	// Flush, which takes it to be cut off. WebVTT is never given in runs.
	//
	// Whatever the cuts, the runs give each track the samples that one call
	// gives it, on one clock, and the same kinds of problem, each once. What is
	// judged of a segment as a whole comes with the last run. An fMP4 sample is
	// given once it is whole; another frame once the head of the next has shown
	// where it ends and how long it lasts. Decrypted samples wait until a few
	// frames of audio have proved the key, where the codec allows that test.
	//
	// The results differ where one call looks further ahead than runs may hold:
	//   - MPEG-TS: tables are awaited for 1 MiB, and a first keyframe or the
	//     next timestamp of video for [MostHeld] bytes.
	//   - Audio that begins with more than 64 untimed frames counts them from zero.
	//   - An error may follow runs that gave samples.
	//   - fMP4: a fragment's samples must lie between its moof and the next, or
	//     are reported as lost. Decode times move back for a negative composition
	//     offset only from the fragment that has it. emsg boxes are sorted by time
	//     only among those that precede the same fragment. An unfragmented file
	//     that ends with its moov is held whole, up to 256 MiB.
	More bool
	// Key is nil unless the playlist declares sample encryption.
	Key *Key
	// Duration is the one that the playlist gives, or zero. It tells frames that the
	// segment lacks from a jump in the timestamps after it.
	Duration time.Duration
	// Part is set for a partial segment, which needs no tables of its own.
	Part bool
	// IFrame is set in an I-frame playlist, where Data may be cut off anywhere
	// after its first picture.
	IFrame bool
}

// Key unlocks sample encryption.
type Key struct {
	Bytes []byte   // the playlist's key; may be nil if ByID has the key
	IV    [16]byte // the playlist's IV, or the one derived from the sequence number
	// ByID holds keys that the caller gave by key ID. They win over Bytes.
	ByID map[[16]byte][]byte
}

// ErrEncrypted means that samples are encrypted and no key was given.
var ErrEncrypted = errors.New("samples are encrypted, and there is no key for them")

// ErrWrongKey means that decrypted samples are recognisably not media.
var ErrWrongKey = errors.New("decrypted samples are not media: wrong key")

// ErrNoProgram means that MPEG-TS lacks the program that was asked for.
var ErrNoProgram = errors.New("there is no program")

// Batch is the result of one call to a [Demuxer]. It can be reused.
type Batch struct {
	// Samples are in decode order within each track; tracks may mix in any way.
	// Times are the container's own, with edit lists applied. Track.ID is the
	// container's PID or track ID, and the Track pointer changes only when the
	// configuration does. Audio and video samples have a positive Duration.
	Samples []media.Sample
	// Carried counts the samples at the front of Samples that began in an
	// earlier segment or part. They may come with any run of this one.
	Carried int
	// Wraps is set if the clock wraps at 2^33 ticks of 90 kHz. All times in the
	// batch are then unwrapped against one reference, but they may be off by a
	// whole number of wraps together.
	Wraps bool
	// Untimed is set if the input gave no timestamp, so that its samples count
	// on from the previous input, or from zero. Of a run, it tells of the segment
	// so far, and stays unset until that has samples.
	Untimed bool
	// Clipped is how much video was dropped before the demuxer's first picture.
	// It comes with the batch that has that picture.
	Clipped time.Duration
	// ClippedDelay is the PTS less the DTS of the first picture that was dropped.
	ClippedDelay time.Duration
	Problems     []Problem
	// Declared counts the audio and video tracks that the container's tables name.
	// It is set for a run, whose samples may not show them all yet.
	Declared int

	arena []byte
	spare []byte // a part of the input that is no longer needed
}

// Reuse lets Alloc hand out a part of the input that has been read and that no
// sample points into.
func (b *Batch) Reuse(input []byte) { b.spare = input }

// Alloc returns n bytes of unspecified content that live until Reset.
func (b *Batch) Alloc(n int) []byte {
	const smallestArena = 4 << 10
	if 0 < n && n <= len(b.spare) {
		taken := b.spare[:n:n]
		b.spare = b.spare[n:]
		return taken
	}
	used := len(b.arena)
	if n > cap(b.arena)-used {
		// Earlier slices keep the old array alive; growth settles after a few uses.
		b.arena, used = make([]byte, 0, max(n, 2*cap(b.arena), smallestArena)), 0
	}
	b.arena = b.arena[:used+n]
	return b.arena[used : used+n : used+n]
}

// Reset empties the batch and keeps its memory.
func (b *Batch) Reset() {
	clear(b.Samples)
	*b = Batch{Samples: b.Samples[:0], arena: b.arena[:0]}
}

// Report notes a problem, once for each code.
func (b *Batch) Report(code Code, format string, args ...any) { b.Blame(false, code, format, args...) }

// Blame is Report for a problem that lies in the previous input if earlier is set.
func (b *Batch) Blame(earlier bool, code Code, format string, args ...any) {
	for _, known := range b.Problems {
		if known.Code == code && known.Earlier == earlier {
			return
		}
	}
	b.Problems = append(b.Problems, Problem{Code: code, Message: fmt.Sprintf(format, args...), Earlier: earlier})
}

// Problem is a fault that a demuxer worked around.
type Problem struct {
	Code    Code
	Message string
	// Earlier is set if the fault is at the end of the previous segment or part.
	Earlier bool
}

// Code names a kind of [Problem]. The player passes it on to its users.
type Code string

// The kinds of problem.
const (
	JunkBytes        Code = "junk-bytes"        // bytes that belong to no packet, box or frame
	LostPackets      Code = "lost-packets"      // a continuity error inside a segment
	MissingTables    Code = "missing-tables"    // no PAT and PMT in the segment or its init section
	LateTables       Code = "late-tables"       // PAT and PMT follow media packets
	EmptyTrack       Code = "empty-track"       // a declared audio or video track has no frames
	UnsupportedTrack Code = "unsupported-track" // audio or video in a codec that cannot be framed
	DamagedMedia     Code = "damaged-media"     // frames were cut short or unreadable
	UndecodableStart Code = "undecodable-start" // pictures before the first keyframe or parameter sets were dropped
	MissingTimestamp Code = "missing-timestamp" // no ID3 timestamp, tfdt or X-TIMESTAMP-MAP
	BadSubtitle      Code = "bad-subtitle"      // a cue or document was unreadable
	BadMetadata      Code = "bad-metadata"      // an ID3 tag, emsg box or SCTE-35 section was unreadable
)
