package download

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/internal/tool/download/disk"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/sink"
)

// container is what the MP4 and MPEG-TS writers have in common.
type container interface {
	media.Sink
	Flush() error
	State() []byte
	Size() int64
	Origin() (time.Duration, bool)
	Close() error
}

// mp4Options can borrow, since output passes the player's Release on.
var mp4Options = sink.MP4Options{Borrow: true, FragmentDuration: 2 * time.Second}

// piece is one media file that is being written, with its subtitle files.
type piece struct {
	*job
	number int
	file   disk.File // nil for a pipe
	writer container
	sides  []*side

	filled bool // it has audio or video
	// begin is the time of the first picture or, without one, the first sound.
	begin    time.Duration
	pictured bool
	// The last sample ends at endTicks of endTrack. Without one, it does at ended.
	endTrack *media.Track
	endTicks int64
	ended    time.Duration
}

// side is a subtitle file.
type side struct {
	label  string
	track  int
	file   disk.File
	writer *sink.Subtitles
}

type pieceState struct {
	Number   int           `json:"number"`
	Writer   []byte        `json:"writer"`
	Sides    []sideState   `json:"sides,omitempty"`
	Filled   bool          `json:"filled"`
	Pictured bool          `json:"pictured"`
	Begin    time.Duration `json:"begin"`
	End      time.Duration `json:"end"`
}

type sideState struct {
	Label  string `json:"label"`
	Track  int    `json:"track"`
	Writer []byte `json:"writer"`
}

func (j *job) newPiece(number int) (*piece, error) {
	p := &piece{job: j, number: number}
	if j.Writer != nil {
		p.writer = sink.NewTS(j.Writer)
		return p, nil
	}
	var err error
	if p.file, err = disk.Create(j.fs, p.partPath("")); err != nil {
		return nil, err
	}
	if j.format == formatTS {
		p.writer = sink.NewTS(p.file)
	} else {
		p.writer = sink.NewMP4(p.file, mp4Options)
	}
	return p, nil
}

// resumePiece cuts the files of a piece back to a state.
func (j *job) resumePiece(state pieceState) (_ *piece, err error) {
	p := &piece{job: j, number: state.Number, filled: state.Filled, pictured: state.Pictured, begin: state.Begin, ended: state.End}
	defer func() {
		if err != nil {
			_ = p.release() // Nothing has been written.
		}
	}()
	if p.file, err = j.fs.OpenFile(p.partPath(""), os.O_RDWR); err != nil {
		return nil, err
	}
	if j.format == formatTS {
		p.writer, err = sink.ResumeTS(p.file, state.Writer)
	} else {
		p.writer, err = sink.ResumeMP4(p.file, state.Writer, mp4Options)
	}
	if err != nil {
		return nil, err
	}
	for _, saved := range state.Sides {
		s := &side{label: saved.Label, track: saved.Track}
		if s.file, err = j.fs.OpenFile(p.partPath(s.label), os.O_RDWR); err != nil {
			return nil, err
		}
		p.sides = append(p.sides, s)
		if s.writer, err = sink.ResumeSubtitles(s.file, saved.Writer, p.subtitleOptions()); err != nil {
			return nil, err
		}
	}
	return p, nil
}

func (p *piece) partPath(label string) string { return p.path(fileID{p.number, label}) + partSuffix }

func (p *piece) subtitleOptions() sink.SubtitleOptions {
	return sink.SubtitleOptions{Origin: p.writer.Origin}
}

func (p *piece) write(sample media.Sample) error {
	track := sample.Track
	if err := p.writer.WriteSample(sample); err != nil {
		return err
	}
	switch video := track.Kind == media.Video; {
	case track.Kind == media.Subtitle && p.SideSubtitles != "":
		s, err := p.sideFor(track)
		if err != nil {
			return err
		}
		return s.writer.WriteSample(sample)
	case video || track.Kind == media.Audio:
		if !p.filled || video && !p.pictured {
			p.filled, p.pictured, p.begin = true, video, sample.Time()
		}
		if end := sample.PTS + sample.Duration; track != p.endTrack || end > p.endTicks {
			p.endTrack, p.endTicks = track, end
		}
	}
	return nil
}

// sideFor returns the file of a subtitle track, which it makes if need be.
func (p *piece) sideFor(track *media.Track) (*side, error) {
	for _, s := range p.sides {
		if s.track == track.ID {
			return s, nil
		}
	}
	s := &side{label: p.labelFor(track), track: track.ID}
	err := p.claim(p.path(fileID{p.number, s.label}))
	if err == nil {
		s.file, err = disk.Create(p.fs, p.partPath(s.label))
	}
	if err != nil {
		return nil, err
	}
	if p.SideSubtitles == SRT {
		s.writer = sink.NewSRT(s.file, p.subtitleOptions())
	} else {
		s.writer = sink.NewWebVTT(s.file, p.subtitleOptions())
	}
	p.sides = append(p.sides, s)
	return s, nil
}

// labelFor returns a track's language, numbered if another file has that already.
func (p *piece) labelFor(track *media.Track) string {
	const longestTag = 35
	language := strings.ToLower(track.Language)
	if len(language) > longestTag || !labelPattern().MatchString(language) {
		language = "und"
	}
	label := language
	for n := 2; slices.ContainsFunc(p.sides, func(s *side) bool { return s.label == label }); n++ {
		label = fmt.Sprintf("%s-%d", language, n)
	}
	return label
}

func (p *piece) end() time.Duration {
	if p.endTrack == nil {
		return p.ended
	}
	return p.endTrack.Time(p.endTicks)
}

func (p *piece) duration() time.Duration {
	origin, known := p.writer.Origin()
	if !known {
		origin = p.begin
	}
	return max(p.end()-origin, 0)
}

func (p *piece) flush() error {
	err := p.writer.Flush()
	for _, s := range p.sides {
		err = cmp.Or(err, s.writer.Flush())
	}
	return err
}

// sync makes the last flush outlast a power cut.
func (p *piece) sync() error {
	err := p.file.Sync()
	for _, s := range p.sides {
		err = cmp.Or(err, s.file.Sync())
	}
	return err
}

// state describes the last flush.
func (p *piece) state() pieceState {
	state := pieceState{Number: p.number, Writer: p.writer.State(), Filled: p.filled, Pictured: p.pictured, Begin: p.begin, End: p.end()}
	for _, s := range p.sides {
		state.Sides = append(state.Sides, sideState{s.label, s.track, s.writer.State()})
	}
	return state
}

// close completes the files, and syncs them.
func (p *piece) close() (files []closedFile, err error) {
	defer func() { err = cmp.Or(err, p.release()) }()
	if err := p.writer.Close(); err != nil || p.file == nil {
		return nil, err
	}
	size, err := syncedSize(p.file)
	if err != nil {
		return nil, err
	}
	if size, err = p.moveIndex(size); err != nil {
		return nil, err
	}
	files = append(files, closedFile{fileID{Number: p.number}, size, p.duration()})
	for _, s := range p.sides {
		if err := s.writer.Close(); err != nil {
			return nil, err
		}
		if size, err = syncedSize(s.file); err != nil {
			return nil, err
		}
		files = append(files, closedFile{fileID{p.number, s.label}, size, 0})
	}
	return files, nil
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
func (p *piece) moveIndex(size int64) (int64, error) {
	path := p.path(fileID{Number: p.number}) + fastSuffix
	if !p.Faststart {
		return size, p.fs.Remove(path)
	}
	file, err := disk.Create(p.fs, path)
	if err != nil {
		return 0, err
	}
	if err = sink.Faststart(file, p.file, size); err == nil {
		size, err = syncedSize(file)
	}
	if err = cmp.Or(err, file.Close()); err != nil {
		_ = p.fs.Remove(path) // It may be what fills the disk.
	}
	return size, err
}

// release closes the files as they are. It may be repeated.
func (p *piece) release() error {
	var err error
	if p.file != nil {
		err, p.file = p.file.Close(), nil
	}
	for _, s := range p.sides {
		if s.file != nil {
			err, s.file = errors.Join(err, s.file.Close()), nil
		}
	}
	return err
}

// discard deletes the files.
func (p *piece) discard() error {
	if p.Writer != nil {
		return nil
	}
	err := errors.Join(p.release(), p.fs.Remove(p.partPath("")))
	for _, s := range p.sides {
		err = errors.Join(err, p.fs.Remove(p.partPath(s.label)))
	}
	return err
}

// publish gives a closed file its final name, unless it has that already.
func (j *job) publish(id fileID) error {
	path := j.path(id)
	from := path + partSuffix
	if disk.Exists(path + fastSuffix) {
		if err := j.fs.Remove(from); err != nil {
			return err
		}
		from = path + fastSuffix
	} else if !disk.Exists(from) {
		return nil
	}
	if err := j.claim(path); err != nil {
		return err
	}
	return j.fs.Rename(from, path)
}
