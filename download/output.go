package download

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/sink"
)

// output is the sink that spreads a stream over numbered files.
type output struct {
	dest   *destination
	notice noticeFunc
	labels *labeller
	cuts   cutRule
	// beforeFirst is called before the first file is made, and returns its number.
	beforeFirst func() (int, error)
	// lose is told of a cue that has come after its file was closed, and of a
	// picture that refers to lost ones.
	lose func(sample media.Sample)

	tracks   []media.Track
	hasVideo bool
	// begun holds the IDs of the audio and video that this run has had samples
	// of, the first of them at beganAt.
	begun     []int
	beganAt   time.Duration
	current   *outputFile // nil before the first sample
	splice    *splice
	handover  *handover
	closed    []closedFile
	forgotten time.Duration // the length of the files that a follower has dropped from closed
	hinted    bool          // the user has been told how to get one file
	// err is the first failure to write. The player returns it like a fault of the stream.
	err error
}

func (o *output) keepError(err error) error {
	if o.err == nil {
		o.err = err
	}
	return err
}

// SetTracks implements [media.Sink].
func (o *output) SetTracks(tracks []media.Track) error {
	o.tracks = tracks
	o.hasVideo = slices.ContainsFunc(tracks, func(t media.Track) bool { return t.Kind == media.Video })
	if o.current == nil {
		return o.keepError(o.begin())
	}
	if o.splice != nil {
		return nil
	}
	// A track that does not fit is refused again with its first sample.
	if err := o.declare(); !errors.Is(err, sink.ErrFormatChange) {
		return o.keepError(err)
	}
	return nil
}

func (o *output) begin() error {
	number, err := o.beforeFirst()
	if err == nil {
		o.current, err = createFile(o.dest, number)
	}
	if err != nil {
		return err
	}
	return o.declare()
}

func (o *output) declare() error {
	o.current.captioned = o.current.captioned[:0]
	for i := range o.tracks {
		if t := &o.tracks[i]; t.Codec == media.CEA608 {
			o.current.captioned = append(o.current.captioned, strings.ToLower(t.Language))
		}
		// Captions are declared on suspicion, so their files wait for a cue.
		if t := &o.tracks[i]; o.dest.subtitles != "" && t.Kind == media.Subtitle && t.Codec != media.CEA608 && t.Codec != media.DTVCC {
			if _, err := o.current.sideFor(t); err != nil {
				return err
			}
		}
	}
	return o.current.writer.SetTracks(o.tracks)
}

// WriteSample implements [media.Sink].
func (o *output) WriteSample(sample media.Sample) error {
	if isAV(sample.Track) && !slices.Contains(o.begun, sample.Track.ID) {
		o.flagLateTrack(&sample)
	}
	if o.splice == nil && sample.Flags.Has(media.Discontinuity) {
		o.beginSplice(&sample)
	}
	if o.splice != nil {
		return o.keepError(o.hold(sample))
	}
	return o.keepError(o.write(sample))
}

func (o *output) write(sample media.Sample) error {
	if o.handover != nil {
		if taken, err := o.handOver(sample); taken || err != nil {
			return err
		}
	}
	if o.dest.splits() && o.handover == nil && o.splitDue(&sample) {
		return o.cut(sample, nil)
	}
	if sample.Track.Kind == media.Subtitle && len(o.closed) > 0 && o.current.filled && sample.EndTime() < o.current.begin-splitSlack {
		o.lose(sample)
		return nil
	}
	if sample.Track.Kind == media.Video && !o.current.mender.Pictures.Admit(&sample) {
		o.lose(sample)
		return nil
	}
	if err := o.date(&sample); err != nil {
		return err
	}
	err := o.current.write(sample)
	if err != nil && errors.Is(err, sink.ErrFormatChange) && o.dest.pipe == nil && o.current.filled {
		return o.cut(sample, err)
	}
	return err
}

// date dates the current file by a sample, if that is its first picture or sound.
func (o *output) date(sample *media.Sample) error {
	f := o.current
	if !isAV(sample.Track) && !o.dest.format.isText() || !f.date(sample) {
		return nil
	}
	o.labels.describe(f, false)
	if f.number == 1 && !o.cuts.live && (f.stamp.Pictured || !o.hasVideo) {
		return o.dest.checkTemplateFree(f.number, f.stamp.Date) // The same VOD is not saved twice.
	}
	return nil
}

func isAV(track *media.Track) bool { return track.Kind == media.Video || track.Kind == media.Audio }

func (o *output) close(p *outputFile) error {
	o.labels.describe(p, true)
	files, err := p.close()
	if err == nil {
		o.place(files, p)
		o.closed = append(o.closed, files...)
	}
	return err
}

// filled reports whether the current file has any audio or video.
func (o *output) filled() bool { return o.current != nil && o.current.filled }

// finish closes every file.
func (o *output) finish() error {
	if err := o.endHandover(); err != nil {
		return err
	}
	return o.close(o.current)
}

// open returns the files that are being written.
func (o *output) open() []*outputFile {
	switch {
	case o.current == nil:
		return nil
	case o.handover == nil:
		return []*outputFile{o.current}
	}
	return []*outputFile{o.current, o.handover.from}
}

// Release implements [media.Borrower].
func (o *output) Release() error {
	var err error
	for _, p := range o.open() {
		if borrower, ok := p.writer.(media.Borrower); ok {
			err = errors.Join(err, borrower.Release())
		}
	}
	return o.keepError(err)
}

// abandon leaves the files as playable as they can be, but unfinished.
func (o *output) abandon() {
	for _, p := range o.open() {
		// The download has failed already, and resumes from before this.
		_, _ = p.flush(), p.release()
	}
}

// duration returns the length of all that has been written.
func (o *output) duration() time.Duration {
	total := o.forgotten
	open := o.current != nil
	for _, file := range o.closed {
		total += file.Duration
		open = open && file.Number != o.current.number
	}
	if open {
		total += o.current.duration()
	}
	return total
}
