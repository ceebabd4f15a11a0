package player

import (
	"cmp"
	"maps"

	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/control/supply"
	"github.com/hlsplay/hlsplay/internal/control/walk"
	"github.com/hlsplay/hlsplay/internal/playback/extract"
	"github.com/hlsplay/hlsplay/internal/task"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/playlist"
)

// primer holds the video parameter sets and AAC channel layouts of each playlist's
// current period. Some encoders put them in the first MPEG-TS segment only, and
// then no seek, switch or resumed run could begin anywhere else.
type primer struct {
	known   map[*reload.Tracked]parameterSets
	loading *task.Task[extract.Opening] // the newest of their tasks
	program int                         // that the segments are read for
}

type parameterSets struct {
	period  int64
	format  *media.Track
	layouts []*media.Track
	task    *task.Task[extract.Opening] // loads the period's first segment; nil once a segment has been read
}

// prime tells a segment the formats that are known for its request, and whether
// the start of its period has yet to be asked for them.
func (p *primer) prime(segment *extract.Segment, r *walk.Request) {
	p.program = segment.Wants.Program
	switch sets, ok := p.known[r.Playlist]; {
	case !ok || sets.period != r.Period():
		earlier := r.Window.At(r.ID - 1)
		segment.MayPrime = earlier != nil && r.Window.Period(earlier) == r.Period()
	case sets.task != nil && sets.task.Done():
		opening, _ := sets.task.Result()
		segment.VideoFormat, segment.AudioLayouts = opening.Keyframe.Track, opening.AudioLayouts
	default:
		segment.VideoFormat, segment.AudioLayouts = sets.format, sets.layouts
	}
}

// learn takes the formats that a request's segment has shown, if any.
func (p *primer) learn(r *walk.Request, reading *extract.Reading) {
	if reading.VideoFormat == nil && reading.AudioLayouts == nil {
		return
	}
	var known extract.Segment
	known.Wants.Program = p.program
	p.prime(&known, r)
	if reading.AudioLayouts != nil {
		known.AudioLayouts = reading.AudioLayouts
	}
	p.set(r, parameterSets{period: r.Period(), format: cmp.Or(reading.VideoFormat, known.VideoFormat), layouts: known.AudioLayouts})
}

// load asks for the first segment of a load's period.
func (p *primer) load(origin *supply.Origin, l *supply.Load) {
	program, iframes := p.program, l.Window.IFramesOnly
	p.loading = supply.LoadAside(origin, l.Source, l.Window, l.FirstOfPeriod(), func(result *load.Result) (extract.Opening, error) {
		return extract.ReadOpening(result, program, iframes)
	})
	p.set(&l.Request, parameterSets{period: l.Period(), task: p.loading})
}

func (p *primer) set(r *walk.Request, sets parameterSets) {
	if p.known == nil {
		p.known = make(map[*reload.Tracked]parameterSets)
	}
	if _, ok := p.known[r.Playlist]; !ok {
		maps.DeleteFunc(p.known, func(t *reload.Tracked, _ parameterSets) bool { return t.Dropped() })
	}
	p.known[r.Playlist] = sets
}

// loadKeyframe loads the first keyframe of a segment.
func loadKeyframe(origin *supply.Origin, source supply.Source, w *reload.Window, segment *playlist.Segment, program int) *task.Task[media.Sample] {
	return supply.LoadAside(origin, source, w, segment, func(result *load.Result) (media.Sample, error) {
		opening, err := extract.ReadOpening(result, program, w.IFramesOnly)
		if err == nil && opening.Keyframe.Track == nil {
			err = ErrNoMedia
		}
		return opening.Keyframe, err
	})
}
