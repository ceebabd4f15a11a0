package download

import (
	"fmt"
	"io"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/mux/mp4mux"
	"github.com/hlsplay/hlsplay/internal/tool/download/disk"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/sink"
)

// format is a kind of output. Its value is the extension.
type format string

const (
	formatMP4  format = ".mp4"
	formatM4A  format = ".m4a"
	formatTS   format = ".ts"
	formatMP3  format = ".mp3"
	formatAAC  format = ".aac"
	formatVTT  format = ".vtt"
	formatSRT  format = ".srt"
	formatCopy format = ".m3u8"
)

// mediaFormats are those with audio or video, which subtitle files may lie beside.
var mediaFormats = []format{formatMP4, formatM4A, formatTS, formatMP3, formatAAC}

// bareAudio gives the codec of the formats that are frames with no container.
var bareAudio = map[format]media.Codec{formatMP3: media.MP3, formatAAC: media.AAC}

func (f format) isMP4() bool { return f == formatMP4 || f == formatM4A }

func (f format) isText() bool { return f == formatVTT || f == formatSRT }

func (f format) isBareAudio() bool { return bareAudio[f] != "" }

// container is what the writers of the formats have in common.
type container interface {
	media.Sink
	Flush() error
	State() []byte
	Size() int64
	Origin() (time.Duration, bool)
	Close() error
}

// fragmentDuration is the most media that waits to become playable in an MP4 file.
const fragmentDuration = 2 * time.Second

// borrowing lets a writer use the samples' memory, since output passes the player's Release on.
func borrowing(writer *mp4mux.Writer) container {
	writer.Borrow()
	return writer
}

// fragmentPipe is fragmented MP4, which cannot be resumed.
type fragmentPipe struct{ *mp4mux.Stream }

func (fragmentPipe) State() []byte { return nil }

func (f format) newPipeWriter(pipe io.Writer) container {
	if f.isMP4() {
		return fragmentPipe{mp4mux.NewStream(pipe, time.Second)}
	}
	return sink.NewTS(pipe)
}

func (f format) newWriter(file disk.File) container {
	switch {
	case f == formatTS:
		return sink.NewTS(file)
	case f == formatVTT:
		return textFile{sink.NewWebVTT(file, sink.SubtitleOptions{})}
	case f == formatSRT:
		return textFile{sink.NewSRT(file, sink.SubtitleOptions{})}
	case f.isBareAudio():
		return sink.NewAudio(file, bareAudio[f])
	}
	return borrowing(mp4mux.New(file, fragmentDuration))
}

func (f format) resumeWriter(file disk.File, state []byte) (container, error) {
	switch {
	case f == formatTS:
		return sink.ResumeTS(file, state)
	case f.isText():
		writer, err := sink.ResumeSubtitles(file, state, sink.SubtitleOptions{})
		return textFile{writer}, err
	case f.isBareAudio():
		return sink.ResumeAudio(file, state)
	}
	writer, err := mp4mux.Resume(file, state, fragmentDuration)
	if err != nil {
		return nil, fmt.Errorf("resuming MP4: %w", err)
	}
	return borrowing(writer), nil
}

// textFile is a subtitle file as the only output. Its cues keep the stream's times.
type textFile struct{ *sink.Subtitles }

// Size is for splitting, which such a file never is.
func (textFile) Size() int64 { return 0 }

func (textFile) Origin() (time.Duration, bool) { return 0, true }
