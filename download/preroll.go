package download

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/loss"
	"github.com/hlsplay/hlsplay/internal/tool/download/continuity"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

// prerollTimeout is how long a recording waits for the GOP to begin its file with.
const prerollTimeout = 20 * time.Second

// preroll deals with the first pictures of a follower's file, which may refer to the
// last GOP of the file before: where segments do not begin with keyframes, or GOPs
// are open. An MP4 gets that GOP again, hidden. Otherwise those pictures are a hole.
type preroll struct {
	source *source
	out    *output
	ledger *loss.Ledger

	// continues is set if an earlier file has the pictures before those of this one.
	continues bool
	// beforeGOP is the player's last checkpoint before the latest keyframe, if any.
	beforeGOP []byte
	tracks    map[int]*videoStart // by ID
}

// videoStart is how far a video track has got in its file.
type videoStart struct {
	gop  continuity.GOP // the one under way
	gops int            // how many the file has, with that one
}

func (v *videoStart) begin(keyframe *media.Sample) {
	v.gop, v.gops = continuity.NewGOP(keyframe), v.gops+1
}

// admit reports whether a picture goes into the file, and may hide it. checkpoint is
// the player's last.
func (p *preroll) admit(ctx context.Context, picture *media.Sample, checkpoint []byte) (bool, error) {
	video := p.tracks[picture.Track.ID]
	if video == nil {
		video = &videoStart{}
		p.tracks[picture.Track.ID] = video
		if err := p.beginTrack(ctx, video, picture); err != nil {
			return false, err
		}
	}
	switch {
	case picture.Flags.Has(media.Keyframe):
		video.begin(picture)
		p.beforeGOP = checkpoint
	case video.gops == 0:
		p.enterHole(picture)
		return false, nil
	case video.gops == 1 && video.gop.NeedsPrevious(picture):
		p.enterHole(picture)
		picture.Flags |= media.DecodeOnly // It is not dropped, as later pictures of H.264 may need it.
	}
	return true, nil
}

// beginTrack writes what a track's first picture refers to, if that can be had.
func (p *preroll) beginTrack(ctx context.Context, video *videoStart, first *media.Sample) error {
	if p.out.current.pictured { // The file is resumed after a kill.
		video.gops = 2
		return nil
	}
	carried := slices.ContainsFunc(p.out.tracks, func(t media.Track) bool { return t.ID == first.Track.ID })
	standsAlone := first.Flags.Has(media.Keyframe) && !continuity.NewGOP(first).Open()
	if standsAlone || !carried || !p.continues || !p.out.dest.format.isMP4() {
		return nil
	}
	for i, picture := range p.load(ctx, first) {
		if i == 0 {
			video.begin(&picture)
		}
		// An edit list hides only what is shown before the start, and a B-frame is shown
		// before the picture that it refers to.
		if picture.PTS > first.PTS {
			picture.PTS = picture.DTS + 1
		}
		picture.Flags |= media.DecodeOnly
		if err := p.out.current.writer.WriteSample(picture); err != nil {
			return p.out.keepError(err)
		}
	}
	return nil
}

// load returns the pictures from the last keyframe before next up to that, with
// next's track and clock. It returns none if they cannot all be had.
func (p *preroll) load(ctx context.Context, next *media.Sample) (gop []media.Sample) {
	ctx, cancel := context.WithTimeout(ctx, prerollTimeout)
	defer cancel()
	options := p.source.playerOptions(nil)
	options.Resume, options.OnEvent, options.Concurrency = p.beforeGOP, nil, 1
	again, err := player.Open(ctx, p.source.url, options)
	if err != nil {
		return nil
	}
	defer again.Close()
	if options.Resume == nil && again.Seek(0, player.SeekKeyframe) != nil {
		return nil
	}
	search := &gopSearch{next: *next, sameClock: options.Resume != nil}
	if !errors.Is(again.Run(ctx, media.SinkFunc(search.take)), errGOPFound) {
		return nil
	}
	return search.gop
}

func (p *preroll) enterHole(picture *media.Sample) {
	p.ledger.Enter(loss.Rendition{Role: loss.Main, ID: strconv.Itoa(picture.Track.ID)}, loss.Hole{
		Kind: loss.Undecodable, Position: picture.Time(), Duration: max(picture.EndTime()-picture.Time(), time.Millisecond),
		Cause: "the pictures refer to others before the start of the file",
	})
}

var errGOPFound, errGOPGone = errors.New("the GOP is found"), errors.New("the GOP is not listed")

// gopSearch collects the pictures that lead up to one.
type gopSearch struct {
	// next is a copy, as a pointer would move every sample of every download to the heap.
	next media.Sample
	// sameClock is unset if the player begins at the oldest segment. Its times are then
	// earlier by what has left the playlist.
	sameClock bool
	gop       []media.Sample
}

// take ends playback with errGOPFound or errGOPGone.
func (s *gopSearch) take(picture media.Sample) error {
	if picture.Track.ID != s.next.Track.ID {
		return nil
	}
	if picture.Flags.Has(media.Discontinuity) {
		s.gop = nil
	}
	behind := s.next.DTS - picture.DTS
	switch {
	case (behind == 0 || !s.sameClock) && bytes.Equal(picture.Data, s.next.Data):
		for i := range s.gop {
			earlier := &s.gop[i]
			earlier.Track, earlier.DTS, earlier.PTS = s.next.Track, earlier.DTS+behind, earlier.PTS+behind
		}
		return errGOPFound
	case behind <= 0:
		return errGOPGone
	case picture.Flags.Has(media.Keyframe):
		s.gop = []media.Sample{picture.Clone()}
	case s.gop != nil:
		s.gop = append(s.gop, picture.Clone())
	}
	return nil
}
