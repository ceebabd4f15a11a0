package player

import (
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

// primer holds the video parameter sets of each playlist's current period. Some
// encoders put them in the first MPEG-TS segment only, and then no seek, switch
// or resumed run could begin anywhere else.
type primer struct {
	known   map[*reload.Tracked]parameterSets
	loading *task.Task[media.Sample] // the newest of their tasks
}

type parameterSets struct {
	period int64
	format *media.Track
	task   *task.Task[media.Sample] // loads the period's first picture
}

// formatFor returns the video format that is known for a request, or nil. mayLoad
// is set if the start of its period has yet to be asked for one.
func (p *primer) formatFor(r *walk.Request) (format *media.Track, mayLoad bool) {
	sets, ok := p.known[r.Playlist]
	if !ok || sets.period != r.Period() {
		earlier := r.Window.At(r.ID - 1)
		return nil, earlier != nil && r.Window.Period(earlier) == r.Period()
	}
	if sets.format == nil && sets.task.Done() {
		picture, _ := sets.task.Result()
		return picture.Track, false
	}
	return sets.format, false
}

// learn takes the format of a request's pictures, which may be nil.
func (p *primer) learn(r *walk.Request, format *media.Track) {
	if format != nil {
		p.set(r, parameterSets{period: r.Period(), format: format})
	}
}

// load asks for the first picture of a load's period.
func (p *primer) load(origin *supply.Origin, l *supply.Load) {
	p.loading = loadKeyframe(origin, l.Source, l.Window, l.FirstOfPeriod())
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
func loadKeyframe(origin *supply.Origin, source supply.Source, w *reload.Window, segment *playlist.Segment) *task.Task[media.Sample] {
	return supply.LoadAside(origin, source, w, segment, func(result *load.Result) (media.Sample, error) {
		keyframe, found, err := extract.FirstKeyframe(result, w.IFramesOnly)
		if err == nil && !found {
			err = ErrNoMedia
		}
		return keyframe, err
	})
}
