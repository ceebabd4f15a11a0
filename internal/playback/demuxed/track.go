package demuxed

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/media"
)

// TrackID names a track across variants. Its JSON is in checkpoints.
type TrackID struct {
	Kind media.Kind `json:"kind"`
	Name string     `json:"name"`
}

// The tracks of which there is at most one.
var (
	VideoID  = TrackID{Kind: media.Video}
	CEA708ID = TrackID{Kind: media.Metadata, Name: string(media.CEA708)}
)

// AudioID names the audio track in a slot of the plan.
func AudioID(slot int) TrackID { return TrackID{Kind: media.Audio, Name: strconv.Itoa(slot)} }

// SubtitleID names the subtitle track in a slot of the plan.
func SubtitleID(slot int) TrackID { return TrackID{Kind: media.Subtitle, Name: strconv.Itoa(slot)} }

// IsAV reports whether the track is audio or video, which alone set the timeline.
func (id TrackID) IsAV() bool { return id.Kind == media.Video || id.Kind == media.Audio }

// IsCaptions reports whether the track is made from captions in the video.
func (id TrackID) IsCaptions() bool {
	return id == CEA708ID || id.IsService() || id.Kind == media.Subtitle && len(id.Name) == 3 && id.Name[:2] == "CC"
}

// IsService reports whether the track is a caption service of CEA-708.
func (id TrackID) IsService() bool {
	return id.Kind == media.Subtitle && strings.HasPrefix(id.Name, "SERVICE")
}

var kindOrder = []media.Kind{media.Video, media.Audio, media.Subtitle, media.Metadata}

// Compare orders tracks: video, audio, subtitles, metadata, and each kind by name.
func (id TrackID) Compare(other TrackID) int {
	return cmp.Or(slices.Index(kindOrder, id.Kind)-slices.Index(kindOrder, other.Kind), cmp.Compare(id.Name, other.Name))
}

// Label is what the playlist says about a track. It wins over the container.
type Label struct {
	Language, Name  string
	Default, Forced bool
	Roles           string // those of [media.Track], with spaces between
}

// Track is one track's share of a [Run], in decode order.
type Track struct {
	ID      TrackID
	Label   Label
	Samples []Sample

	// These are set when the run is placed.
	Segment  *Segment
	Lease    *Lease
	Skew     listed.Skew
	Leads    bool      // its rendition is the one whose playlist time counts
	DateZero time.Time // the date of presentation time zero; zero if unknown

	shift  time.Duration // presentation time less media time
	pooled *[]Sample     // empty, with the array behind Samples; nil if that is not pooled
}

var samplePool = sync.Pool{New: func() any { return new([]Sample) }}

// NewTrack returns a track with room for a number of samples.
func NewTrack(id TrackID, label Label, room int) *Track {
	pooled := samplePool.Get().(*[]Sample)
	*pooled = slices.Grow(*pooled, room)
	return &Track{ID: id, Label: label, Samples: *pooled, pooled: pooled}
}

// Add appends a demuxer's sample.
func (t *Track) Add(sample *media.Sample) {
	format := sample.Track
	within := func(ticks int64) time.Duration { return max(min(format.Time(ticks), Forever-1), 1-Forever) }
	t.Samples = append(t.Samples, Sample{
		Format: format, DTS: within(sample.DTS), PTS: within(sample.PTS), Duration: max(within(sample.Duration), 0),
		Flags: sample.Flags, Data: sample.Data, Cue: sample.Cue, Message: sample.Message,
	})
}

// Span returns the times at which the track's presentation starts and ends.
func (t *Track) Span() (start, end time.Duration) {
	start, end = Forever, -Forever
	for i := range t.Samples {
		start, end = min(start, t.Samples[i].PTS), max(end, t.Samples[i].End())
	}
	return start, end
}

// Shift adds to the times of all samples, and makes each point to the track.
func (t *Track) Shift(by time.Duration) {
	t.shift += by
	for i := range t.Samples {
		sample := &t.Samples[i]
		sample.DTS, sample.PTS, sample.Track = sample.DTS+by, sample.PTS+by, t
	}
}

func (t *Track) recycle() {
	if t.pooled != nil {
		clear((*t.pooled)[:cap(*t.pooled)])
		samplePool.Put(t.pooled)
	}
	t.Samples, t.pooled = nil, nil
}
