package download

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/hlsplay/hlsplay/internal/tool/download/disk"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/sink"
)

// sideFile is a subtitle file.
type sideFile struct {
	label  string
	track  int
	file   disk.File
	writer *sink.Subtitles
}

type sideState struct {
	Label  string `json:"label"`
	Track  int    `json:"track"`
	Writer []byte `json:"writer"`
}

func (f *outputFile) subtitleOptions() sink.SubtitleOptions {
	return sink.SubtitleOptions{Origin: f.writer.Origin}
}

// sideFor returns the file of a subtitle track, which it makes if need be.
func (f *outputFile) sideFor(track *media.Track) (*sideFile, error) {
	for _, s := range f.sides {
		if s.track == track.ID {
			return s, nil
		}
	}
	s, err := f.newSide(track)
	if err != nil {
		return nil, err
	}
	if f.dest.subtitles == SRT {
		s.writer = sink.NewSRT(s.file, f.subtitleOptions())
	} else {
		s.writer = sink.NewWebVTT(s.file, f.subtitleOptions())
	}
	f.sides = append(f.sides, s)
	return s, nil
}

// newSide makes a file that is labelled with a track's language, and numbered too
// if another track or another download has that name.
func (f *outputFile) newSide(track *media.Track) (*sideFile, error) {
	const longestTag = 35
	language := strings.ToLower(track.Language)
	if len(language) > longestTag || !labelPattern().MatchString(language) {
		language = "und"
	}
	// A service of CEA-708 leaves the plain name to the CEA-608 that it repeats.
	if track.Codec == media.DTVCC && (language == "und" || slices.Contains(f.captioned, language)) {
		language += "-" + strings.ToLower(track.Name)
	}
	for n, label := 2, language; ; n, label = n+1, fmt.Sprintf("%s-%d", language, n) {
		if slices.ContainsFunc(f.sides, func(s *sideFile) bool { return s.label == label }) {
			continue
		}
		if file, err := f.dest.createSide(fileID{f.number, label}); !errors.Is(err, os.ErrExist) {
			return &sideFile{label: label, track: track.ID, file: file}, err
		}
	}
}
