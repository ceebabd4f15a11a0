package download

import (
	"cmp"
	"errors"
	"os"
	"time"

	"github.com/hlsplay/hlsplay/internal/tool/download/disk"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/sink"
)

// outputFile is one media file that is being written, with its subtitle files.
type outputFile struct {
	dest   *destination
	number int
	file   disk.File // nil for a pipe
	writer container
	sides  []*sideFile
	// captioned has the languages of the CEA-608 tracks, in lower case.
	captioned []string
	mender    mender

	filled bool // it has audio or video, or is a subtitle file with a cue
	// begin is the time of the first picture or, without one, the first sound.
	begin    time.Duration
	pictured bool
	stamp    stamp
	// The last sample ends at endTicks of endTrack. Without one, it does at ended.
	endTrack *media.Track
	endTicks int64
	ended    time.Duration
}

type fileState struct {
	Number   int           `json:"number"`
	Writer   []byte        `json:"writer"`
	Sides    []sideState   `json:"sides,omitempty"`
	Filled   bool          `json:"filled"`
	Pictured bool          `json:"pictured"`
	Begin    time.Duration `json:"begin"`
	End      time.Duration `json:"end"`
	// Mender is nil in a journal of version 1.
	Mender *mender `json:"mender,omitempty"`
	Stamp  stamp   `json:"stamp,omitzero"`
}

func createFile(dest *destination, number int) (*outputFile, error) {
	f := &outputFile{dest: dest, number: number}
	if dest.pipe != nil {
		f.writer = dest.format.newPipeWriter(dest.pipe)
		return f, nil
	}
	var err error
	if f.file, err = disk.Create(dest.fs, f.partPath("")); err != nil {
		return nil, err
	}
	f.writer = dest.format.newWriter(f.file)
	return f, nil
}

// resumeFile cuts the files back to a state.
func resumeFile(dest *destination, state fileState) (_ *outputFile, err error) {
	f := &outputFile{dest: dest, number: state.Number, filled: state.Filled, pictured: state.Pictured, begin: state.Begin, ended: state.End, stamp: state.Stamp}
	defer func() {
		if err != nil {
			_ = f.release() // Nothing has been written.
		}
	}()
	if f.file, err = dest.fs.OpenFile(f.partPath(""), os.O_RDWR); err != nil {
		return nil, err
	}
	if state.Mender != nil {
		f.mender = *state.Mender
	} else if f.mender, err = inheritedMender(f.file, dest.format, state.Writer); err != nil {
		return nil, err
	}
	if f.writer, err = dest.format.resumeWriter(f.file, state.Writer); err != nil {
		return nil, err
	}
	for _, saved := range state.Sides {
		s := &sideFile{label: saved.Label, track: saved.Track}
		if s.file, err = dest.fs.OpenFile(f.partPath(s.label), os.O_RDWR); err != nil {
			return nil, err
		}
		f.sides = append(f.sides, s)
		if s.writer, err = sink.ResumeSubtitles(s.file, saved.Writer, f.subtitleOptions()); err != nil {
			return nil, err
		}
	}
	return f, nil
}

func (f *outputFile) partPath(label string) string {
	return f.dest.path(fileID{f.number, label}) + partSuffix
}

func (f *outputFile) write(sample media.Sample) error {
	track := sample.Track
	var err error
	if track.Kind == media.Audio && f.dest.pipe == nil {
		err = f.mender.writeSound(f.writer, f.dest.format, &sample)
	} else {
		err = f.writer.WriteSample(sample)
	}
	if err != nil {
		return err
	}
	switch video := track.Kind == media.Video; {
	case track.Kind == media.Subtitle && f.dest.subtitles != "":
		s, err := f.sideFor(track)
		if err != nil {
			return err
		}
		return s.writer.WriteSample(sample)
	case isAV(track) || f.dest.format.isText():
		if !f.filled || video && !f.pictured {
			f.filled, f.pictured, f.begin = true, video, sample.Time()
		}
		if end := sample.PTS + sample.Duration; track != f.endTrack || end > f.endTicks {
			f.endTrack, f.endTicks = track, end
		}
	}
	return nil
}

func (f *outputFile) end() time.Duration {
	if f.endTrack == nil {
		return f.ended
	}
	return f.endTrack.Time(f.endTicks)
}

// origin returns the time in the stream that is zero in the file.
func (f *outputFile) origin() time.Duration {
	if origin, known := f.writer.Origin(); known {
		return origin
	}
	return f.begin
}

func (f *outputFile) duration() time.Duration { return max(f.end()-f.origin(), 0) }

func (f *outputFile) flush() error {
	err := f.writer.Flush()
	for _, s := range f.sides {
		err = cmp.Or(err, s.writer.Flush())
	}
	return err
}

// sync makes the last flush outlast a power cut.
func (f *outputFile) sync() error {
	err := f.file.Sync()
	for _, s := range f.sides {
		err = cmp.Or(err, s.file.Sync())
	}
	return err
}

// state describes the last flush.
func (f *outputFile) state() fileState {
	state := fileState{Number: f.number, Writer: f.writer.State(), Filled: f.filled, Pictured: f.pictured, Begin: f.begin, End: f.end(), Mender: &f.mender, Stamp: f.stamp}
	for _, s := range f.sides {
		state.Sides = append(state.Sides, sideState{s.label, s.track, s.writer.State()})
	}
	return state
}

// close completes the files, and syncs them.
func (f *outputFile) close() (files []closedFile, err error) {
	defer func() { err = cmp.Or(err, f.release()) }()
	if err := f.writer.Close(); err != nil || f.file == nil {
		return nil, err
	}
	size, err := f.syncNamed(&f.file, "")
	if err != nil {
		return nil, err
	}
	if size, err = f.moveIndex(size); err != nil {
		return nil, err
	}
	files = append(files, closedFile{fileID: fileID{Number: f.number}, Size: size, Duration: f.duration()})
	for _, s := range f.sides {
		if err := s.writer.Close(); err != nil {
			return nil, err
		}
		if size, err = f.syncNamed(&s.file, s.label); err != nil {
			return nil, err
		}
		files = append(files, closedFile{fileID: fileID{f.number, s.label}, Size: size})
	}
	return files, nil
}

// syncNamed makes sure that a complete file is on the disk under its name, even if a
// cleaner has deleted that meanwhile. It returns the size.
func (f *outputFile) syncNamed(file *disk.File, label string) (size int64, err error) {
	if *file, err = disk.Reattach(f.dest.fs, *file, f.partPath(label)); err != nil {
		return 0, err
	}
	return syncedSize(*file)
}

func syncedSize(file disk.File) (int64, error) {
	if err := file.Sync(); err != nil {
		return 0, err
	}
	info, err := file.Stat()
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}

// moveIndex leaves a copy with the index in front if one is asked for, and
// otherwise none. It returns the size that the final file will have.
func (f *outputFile) moveIndex(size int64) (int64, error) {
	path := f.dest.path(fileID{Number: f.number}) + fastSuffix
	if !f.dest.faststart {
		return size, f.dest.fs.Remove(path)
	}
	file, err := disk.Create(f.dest.fs, path)
	if err != nil {
		return 0, err
	}
	if err = sink.Faststart(file, f.file, size); err == nil {
		size, err = syncedSize(file)
	}
	if err = cmp.Or(err, file.Close()); err != nil {
		_ = f.dest.fs.Remove(path) // It may be what fills the disk.
	}
	return size, err
}

// release closes the files as they are. It may be repeated.
func (f *outputFile) release() error {
	var err error
	if f.file != nil {
		err, f.file = f.file.Close(), nil
	}
	for _, s := range f.sides {
		if s.file != nil {
			err, s.file = errors.Join(err, s.file.Close()), nil
		}
	}
	return err
}

// discard deletes the files.
func (f *outputFile) discard() error {
	if f.dest.pipe != nil {
		return nil
	}
	err := errors.Join(f.release(), f.dest.fs.Remove(f.partPath("")))
	for _, s := range f.sides {
		err = errors.Join(err, f.dest.fs.Remove(f.partPath(s.label)))
	}
	return err
}
