package download

import (
	"cmp"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/internal/tool/download/disk"
	"github.com/hlsplay/hlsplay/player"
)

// Options say what to download, and where to. The zero value saves the best
// variant and its default audio as an MP4 file in the current directory.
type Options struct {
	// Output is a path that ends in .mp4, .m4a (audio only), .ts, .mp3 or .aac
	// (audio in that codec), .vtt or .srt (one subtitle track), or .m3u8 (an offline
	// copy). If it is empty, the name comes from the URL.
	Output string
	// Writer takes the place of Output. It gets MPEG-TS, and cannot be resumed.
	Writer io.Writer
	// Force overwrites files, and starts anew if a partial download is in the way
	// that cannot be resumed.
	Force bool

	// Player sets how to reach the stream, and what to take of it: variant,
	// renditions, Duration, SkipMissing, SkipAdBreaks. These defaults differ:
	//
	//   - Variant is [player.Best], and never adapts.
	//   - The zero Subtitles means none.
	//   - Concurrency is 8, MaxBuffer ten minutes and MaxBufferBytes 32 MiB.
	//   - LiveTimeout is ten minutes for a playlist that fails. For one that
	//     stands still it is 20 target durations, but at least 40 seconds.
	//
	// These are overwritten, whatever you set:
	//
	//   - Unpaced and NoLowLatency are true.
	//   - NoInterstitials is the opposite of Interstitials.
	//   - OnCheckpoint is never called and Resume is ignored. A download resumes
	//     by itself, from its journal.
	//   - Video is [player.SelectNone] for .m4a, .mp3 and .aac.
	//
	// An offline copy sends no CMCD, and tells of few events other than
	// SegmentLoaded and MediaMissing.
	Player player.Options
	// Interstitials splices them in as a player would. A download resumes only
	// from before the first.
	Interstitials bool
	// Start is where to begin: from the start of a VOD stream, or of what a live
	// playlist lists.
	Start time.Duration
	// LiveFromStart begins with the oldest segment that a live playlist lists. An
	// EVENT playlist always does.
	LiveFromStart bool
	// Wait is how long to wait for a stream that has not begun. A negative value
	// waits for ever.
	Wait time.Duration

	// Faststart puts an MP4's index in front, at the cost of copying the file.
	Faststart bool
	// SplitDuration and SplitSize (bytes) begin a new numbered file at the first
	// keyframe after one of them is reached.
	SplitDuration time.Duration
	SplitSize     int64
	// SideSubtitles also writes each chosen subtitle track to a file of its own.
	// For MPEG-TS, which cannot carry them, the default is WebVTT.
	SideSubtitles SubtitleFormat
	// AllRenditions makes an offline copy of every variant and rendition.
	AllRenditions bool

	// OnProgress is called a few times a second, and once at the end.
	OnProgress func(Progress)
	// OnNotice gets a line for people when the download waits, resumes or begins
	// another file. No two calls of OnProgress and OnNotice overlap, but they may
	// come from any goroutine.
	OnNotice func(message string)

	fs disk.FS // nil except in tests
}

// SubtitleFormat is a kind of subtitle file. Its value is the extension.
type SubtitleFormat string

// The subtitle formats.
const (
	WebVTT SubtitleFormat = "vtt"
	SRT    SubtitleFormat = "srt"
)

func (o *Options) splits() bool { return o.SplitDuration > 0 || o.SplitSize > 0 }

func (o *Options) wantsSubtitles() bool { return o.Player.Subtitles.Mode != player.SelectNone }

// settle fills in the defaults, checks the options, and returns the kind of output.
func (o *Options) settle(src string) (format, error) {
	kind := formatTS
	if o.Writer == nil {
		if o.Output == "" {
			o.Output = defaultName(src) + string(formatMP4)
		}
		kind = format(strings.ToLower(filepath.Ext(o.Output)))
	}
	o.setDefaults(kind)
	return kind, o.check(kind)
}

// check refuses what the output cannot honour, rather than ignore it.
func (o *Options) check(kind format) error {
	piped, copied := o.Writer != nil, kind == formatCopy
	for _, rule := range []struct {
		broken bool
		reason string
	}{
		{piped && o.Output != "", "there is both a path and a writer"},
		{!slices.Contains(mediaFormats, kind) && !kind.isText() && !copied, "the output must end in .mp4, .m4a, .ts, .mp3, .aac, .vtt, .srt or .m3u8"},
		{min(o.Start, o.Player.Duration, o.SplitDuration) < 0 || o.SplitSize < 0, "a time or size is negative"},
		{o.SideSubtitles != "" && o.SideSubtitles != WebVTT && o.SideSubtitles != SRT, "subtitle files are vtt or srt"},
		{o.Faststart && !kind.isMP4(), "only MP4 has an index to put in front"},
		{o.splits() && (piped || copied || kind.isText()), "only files of audio or video can be split"},
		{kind.isText() && o.SideSubtitles != "", "the output is a subtitle file itself"},
		{piped && o.wantsSubtitles(), "a pipe cannot carry subtitles"},
		{copied && o.SideSubtitles != "", "an offline copy keeps subtitles as they are"},
		{copied && o.Player.Program != 0, "an offline copy keeps all programs"},
		{copied && o.Interstitials, "an offline copy cannot include interstitials"},
		{!copied && o.AllRenditions, "only an offline copy can hold all renditions"},
	} {
		if rule.broken {
			return fmt.Errorf("%w: %s", ErrOptions, rule.reason)
		}
	}
	return nil
}

const defaultLiveTimeout = 10 * time.Minute

func (o *Options) setDefaults(kind format) {
	if o.fs == nil {
		o.fs = disk.OS{}
	}
	p := &o.Player
	p.Unpaced, p.NoLowLatency, p.NoInterstitials = true, true, !o.Interstitials
	p.OnCheckpoint, p.Resume = nil, nil
	p.Concurrency = cmp.Or(max(p.Concurrency, 0), 8)
	p.MaxBuffer = cmp.Or(p.MaxBuffer, 10*time.Minute)
	p.MaxBufferBytes = cmp.Or(p.MaxBufferBytes, 32<<20)
	if p.Variant == nil && kind.isText() {
		p.Variant = player.Worst // Its media serves only to time the cues.
	}
	if unspecified(p.Subtitles) {
		if p.Subtitles.Mode = player.SelectNone; o.SideSubtitles != "" || kind.isText() {
			p.Subtitles.Mode = player.SelectAll
		}
	}
	if kind == formatM4A || kind.isBareAudio() {
		p.Video = player.Selection{Mode: player.SelectNone}
	}
	if (kind == formatTS || kind.isBareAudio()) && o.wantsSubtitles() {
		o.SideSubtitles = cmp.Or(o.SideSubtitles, WebVTT)
	}
}

func unspecified(s player.Selection) bool {
	return s.Mode == player.SelectOne && s.Name == "" && len(s.Languages)+len(s.Characteristics) == 0
}
