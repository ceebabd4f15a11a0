package download

import (
	"time"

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

// mp4Options can borrow, since output passes the player's Release on.
var mp4Options = sink.MP4Options{Borrow: true, FragmentDuration: 2 * time.Second}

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
	return sink.NewMP4(file, mp4Options)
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
	return sink.ResumeMP4(file, state, mp4Options)
}

// textFile is a subtitle file as the only output. Its cues keep the stream's times.
type textFile struct{ *sink.Subtitles }

// Size is for splitting, which such a file never is.
func (textFile) Size() int64 { return 0 }

func (textFile) Origin() (time.Duration, bool) { return 0, true }
