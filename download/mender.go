package download

import (
	"math"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/mux"
	"github.com/hlsplay/hlsplay/internal/format/mux/mp4mux"
	"github.com/hlsplay/hlsplay/internal/format/mux/tsmux"
	"github.com/hlsplay/hlsplay/internal/tool/download/continuity"
	"github.com/hlsplay/hlsplay/internal/tool/download/disk"
	"github.com/hlsplay/hlsplay/media"
)

// tsDiscontinuityStep is the least step in the timestamps of MPEG-TS that ffmpeg takes for
// a discontinuity, and closes in all tracks at once. Where the video has such a
// step, silence in the audio would put the two apart.
const tsDiscontinuityStep = 10 * time.Second

// mender makes the tracks of one file play right across holes and splices. Its
// JSON is in journals, from version 2 on.
type mender struct {
	Sounds   []continuity.Sound  `json:"sounds,omitempty"`
	Pictures continuity.Pictures `json:"pictures,omitzero"`
}

// writeSound passes an audio frame on to a file of some format.
func (m *mender) writeSound(file media.Sink, kind format, frame *media.Sample) error {
	i := slices.IndexFunc(m.Sounds, func(s continuity.Sound) bool { return s.Track == frame.Track.ID })
	if i < 0 {
		i, m.Sounds = len(m.Sounds), append(m.Sounds, continuity.Sound{Track: frame.Track.ID})
	}
	sound, longest := &m.Sounds[i], time.Duration(math.MaxInt64)
	if kind == formatTS && m.Pictures.Ticks > 0 {
		pictured := m.Pictures.Total()
		longest, sound.Pictured = pictured-sound.Pictured+tsDiscontinuityStep, pictured
	}
	return sound.Write(file, frame, longest)
}

// inheritedMender returns the mender for a file whose journal is of version 1,
// from what the file's writer knows of its tracks.
func inheritedMender(file disk.File, kind format, writerState []byte) (m mender, err error) {
	var writer interface{ Spans() []mux.Span }
	if kind == formatTS {
		writer, err = tsmux.Resume(file, writerState)
	} else {
		writer, err = mp4mux.Resume(file, writerState, fragmentDuration)
	}
	if err != nil {
		return m, err
	}
	for _, span := range writer.Spans() { // The entries of other tracks than audio are never used.
		m.Sounds = append(m.Sounds, continuity.Inherited(span.Track, span.First, span.Last))
	}
	return m, nil
}
