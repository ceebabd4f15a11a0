package download

import (
	"cmp"
	"errors"

	"github.com/hlsplay/hlsplay/internal/format/mux/mp4mux"
	"github.com/hlsplay/hlsplay/internal/format/mux/tsmux"
	"github.com/hlsplay/hlsplay/internal/tool/download/disk"
	"github.com/hlsplay/hlsplay/internal/tool/download/readback"
	"github.com/hlsplay/hlsplay/media"
)

// A journal of version 1 describes a file whose sound has holes and overlaps as the
// stream had them. This file makes that sound continuous before the download goes on.

// upgrade brings the file that has been resumed from a record of version 1 up to
// date, and the record with it.
func (r *recording) upgrade(from *record) error {
	part, draft := r.out.current.partPath(""), r.dest.path(fileID{Number: from.Point.File.Number})+fastSuffix
	next := *from.Point
	rewritten, err := r.mendSound(&next.File, draft)
	if err != nil {
		r.meter.notice("the sound saved so far keeps any holes that it has, since it could not be copied: %v", err)
		return r.dest.fs.Remove(draft)
	}
	err = r.out.current.release()
	if r.out.current = nil; err == nil && rewritten {
		// Whichever file a kill leaves under the name, one of these records describes it.
		before := record{Point: from.Point, Account: r.log.account(r.out.closed, r.ledger)}
		if err = r.log.journal.Start(record{Identity: &r.log.identity}, before, record{Point: &next}); err == nil {
			err = disk.Persist(func() error { return r.dest.fs.Rename(draft, part) })
		}
	}
	if from.Point = &next; err == nil {
		r.out.current, err = resumeFile(r.dest, next.File)
	}
	return err
}

// mendSound gives a state its mender. If that has anything to fill or drop, it
// writes the file anew under a draft's name, and the state then describes that.
func (r *recording) mendSound(state *fileState, draft string) (rewritten bool, err error) {
	old, err := reopenOld(r.out.current.file, r.dest.format, state.Writer)
	if err != nil {
		return false, err
	}
	trial := &mending{kind: r.dest.format}
	if err := old.replay(trial); err != nil || !trial.changed {
		state.Mender = &trial.mender
		return false, err
	}
	r.meter.notice("making the sound saved so far continuous, which copies the file once")
	file, err := disk.Create(r.dest.fs, draft)
	if err != nil {
		return false, err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	pass := &mending{kind: r.dest.format}
	if pass.to, err = old.fork(file); err != nil {
		return false, err
	}
	if err := cmp.Or(old.replay(pass), pass.to.Flush(), file.Sync()); err != nil {
		return false, err
	}
	state.Writer, state.Mender = pass.to.State(), &pass.mender
	return true, nil
}

// oldFile is a partial MP4 or MPEG-TS file, to be read back.
type oldFile struct {
	// replay gives its audio and video, and fork a writer that has all the rest.
	replay func(media.Sink) error
	fork   func(disk.File) (container, error)
}

func reopenOld(file disk.File, kind format, state []byte) (oldFile, error) {
	if kind == formatTS {
		writer, err := tsmux.Resume(file, state)
		return oldFile{
			replay: func(to media.Sink) error { return readback.TS(writer, file, to) },
			fork:   func(to disk.File) (container, error) { return writer.Fork(to), nil },
		}, err
	}
	writer, err := mp4mux.Resume(file, state, fragmentDuration)
	return oldFile{
		replay: func(to media.Sink) error { return writer.Replay(to.WriteSample) },
		fork:   func(to disk.File) (container, error) { return writer.Fork(to) },
	}, err
}

// mending is a sink that passes the samples of an old file through a mender.
type mending struct {
	kind    format
	to      container // nil for a trial
	mender  mender
	changed bool          // a frame has been added or dropped
	steps   map[int]int64 // the duration of each track's latest sample
}

func (m *mending) SetTracks(tracks []media.Track) error {
	if m.to == nil {
		return nil
	}
	return m.to.SetTracks(tracks)
}

func (m *mending) WriteSample(sample media.Sample) error {
	if m.steps == nil {
		m.steps = map[int]int64{}
	}
	// A file has the sample before a hole last to that hole's end.
	usual := m.steps[sample.Track.ID]
	if m.steps[sample.Track.ID] = sample.Duration; usual > 0 && 2*sample.Duration > 3*usual {
		sample.Duration = usual
	}
	written := 0
	write := media.SinkFunc(func(s media.Sample) error {
		if written++; m.to == nil {
			return nil
		}
		return m.to.WriteSample(s)
	})
	if sample.Track.Kind == media.Video {
		m.mender.Pictures.Admit(&sample) // With no discontinuity flag, it only counts them.
	}
	if sample.Track.Kind != media.Audio {
		return write(sample)
	}
	err := m.mender.writeSound(write, m.kind, &sample)
	m.changed = m.changed || written != 1
	return err
}
