package download

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/sink"
)

const (
	// handoverTime is how long after a cut the old file waits for its last samples.
	handoverTime = time.Second
	// longestGOP is how much longer it waits for the keyframe that ends its video.
	longestGOP = 30 * time.Second
	// splitSlack lets a keyframe that is a little early end a file.
	splitSlack = 20 * time.Millisecond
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
	// err is the first failure to write. It tells ours from the stream's.
	err error
}

// handover is the moment after a cut. Tracks do not all change at once, so
// each moves to the new file when it can be decoded there.
type handover struct {
	from    *outputFile
	until   time.Duration
	spliced bool  // the cut is at a discontinuity
	moved   []int // track IDs
	left    int   // audio and video tracks that have not
	// opener is set until it is clear that no more leading pictures follow it.
	opener *opener
}

func (o *output) note(err error) error {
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
		return o.note(o.begin())
	}
	if o.splice != nil {
		return nil
	}
	// A track that does not fit is refused again with its first sample.
	if err := o.declare(); !errors.Is(err, sink.ErrFormatChange) {
		return o.note(err)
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
	if timed(sample.Track) && !slices.Contains(o.begun, sample.Track.ID) {
		o.welcome(&sample)
	}
	if o.splice == nil && sample.Flags.Has(media.Discontinuity) {
		o.beginSplice(&sample)
	}
	if o.splice != nil {
		return o.note(o.hold(sample))
	}
	return o.note(o.write(sample))
}

func (o *output) write(sample media.Sample) error {
	if o.handover != nil {
		if taken, err := o.handOver(sample); taken || err != nil {
			return err
		}
	}
	if o.dest.splits() && o.handover == nil && o.full(&sample) {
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

// date has a sample date the current file, if it is the one to.
func (o *output) date(sample *media.Sample) error {
	f := o.current
	if !timed(sample.Track) && !o.dest.format.isText() || !f.date(sample) {
		return nil
	}
	o.labels.describe(f, false)
	if f.number == 1 && !o.cuts.live && (f.stamp.Pictured || !o.hasVideo) {
		return o.dest.claimNamed(f.number, f.stamp.Date) // The same VOD is not saved twice.
	}
	return nil
}

// full reports whether the current file should end before a sample.
func (o *output) full(sample *media.Sample) bool {
	leader := media.Audio
	if o.hasVideo {
		leader = media.Video
	}
	p := o.current
	if sample.Track.Kind != leader || sample.Flags&(media.Keyframe|media.DecodeOnly) != media.Keyframe || !p.filled || o.hasVideo && !p.pictured {
		return false
	}
	return o.cuts.due(p, sample)
}

// cut begins a new file with a sample. change is nil for a planned split.
func (o *output) cut(sample media.Sample, change error) error {
	if err := o.endHandover(); err != nil {
		return err
	}
	number := o.dest.freeNumber(o.current.number)
	next, err := createFile(o.dest, number)
	if err != nil {
		return err
	}
	o.handover = &handover{from: o.current, until: sample.DecodeTime() + handoverTime, spliced: sample.Flags.Has(media.Discontinuity)}
	for i := range o.tracks {
		if timed(&o.tracks[i]) {
			o.handover.left++
		}
	}
	o.current = next
	path := o.dest.path(fileID{Number: number})
	if o.dest.templated() {
		path += partSuffix
	}
	if change != nil {
		o.notice("going on in %s: %v", path, change)
		if !o.hinted && o.dest.format.isMP4() && !o.dest.splits() {
			o.hinted = true
			o.notice("%s", oneFileHint(o.tracks))
		}
	} else {
		o.notice("going on in %s", path)
	}
	if err := o.declare(); err != nil {
		return err
	}
	if change == nil {
		o.handover.opener = newOpener(sample)
	}
	if o.handover.opener == nil {
		o.handover.move(sample.Track)
	}
	next.date(&sample)
	if err := next.write(sample); err != nil || o.handover == nil || o.handover.left > 0 {
		return err
	}
	return o.endHandover()
}

func timed(track *media.Track) bool { return track.Kind == media.Video || track.Kind == media.Audio }

// handOver gives a sample to the old file, if it belongs there.
func (o *output) handOver(sample media.Sample) (taken bool, err error) {
	h, track := o.handover, sample.Track
	if track.Kind == media.Subtitle && sample.Time() < h.until-handoverTime {
		return true, h.from.write(sample)
	} else if !timed(track) {
		return false, nil
	}
	if h.opener != nil && h.opener.Track.ID == track.ID {
		if taken, err := h.opener.passBack(h.from, sample); taken || err != nil {
			return taken, err
		}
		h.opener = nil
		return false, o.move(track)
	}
	late := sample.DecodeTime() > h.until
	if slices.Contains(h.moved, track.ID) {
		if late && (!o.hasVideo || o.current.pictured) || sample.DecodeTime() > h.until+longestGOP {
			err = o.endHandover()
		}
		return false, err
	}
	stays := !sample.Flags.Has(media.Keyframe) || h.spliced && !late && !sample.Flags.Has(media.Discontinuity)
	if stays {
		if err := h.from.write(sample); !errors.Is(err, sink.ErrFormatChange) {
			return true, err
		}
	}
	return false, o.move(track)
}

func (o *output) move(track *media.Track) error {
	if o.handover.move(track); o.handover.left > 0 {
		return nil
	}
	return o.endHandover()
}

func (h *handover) move(track *media.Track) {
	if h.moved = append(h.moved, track.ID); timed(track) {
		h.left--
	}
}

func (o *output) endHandover() error {
	h := o.handover
	if o.handover = nil; h == nil {
		return nil
	}
	return o.close(h.from)
}

func (o *output) close(p *outputFile) error {
	o.labels.describe(p, true)
	files, err := p.close()
	if err == nil {
		o.labels.place(files, p, o.current, o.closed)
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
	return o.note(err)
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
