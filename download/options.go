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
	"github.com/hlsplay/hlsplay/internal/tool/download/naming"
	"github.com/hlsplay/hlsplay/player"
)

// Options say what to download, and where to. The zero value saves the best
// variant and its default audio as an MP4 file in the current directory.
type Options struct {
	// Output is a path that ends in .mp4, .m4a (audio only), .ts, .mp3 or .aac
	// (audio in that codec), .vtt or .srt (one subtitle track), or .m3u8 (an offline
	// copy). If it is empty, the name comes from the URL.
	Output string
	// Template takes the place of Output, and its folders are made. {name} stands for
	// Name, {n} for the file's number and {time:FORMAT} for its [SavedFile.Date], by
	// strftime in the local zone. Other braces are literal.
	Template string
	// Name is made safe for a file's name, and is an MP4's title if the stream has
	// none. If it is empty, {name} comes from the URL.
	Name string
	// Writer takes the place of Output. It gets MPEG-TS or, with Fragmented,
	// fragmented MP4, and cannot be resumed.
	Writer     io.Writer
	Fragmented bool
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
	//   - Unpaced and NoLowLatency are true, and KeyframeInterval is zero.
	//   - NoInterstitials is the opposite of Interstitials.
	//   - Continuous is the same as Follow.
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
	// StartDate and Rewind take the place of Start. Rewind counts back from the live
	// edge, or the end. A date to come is waited for.
	StartDate time.Time
	Rewind    time.Duration
	// Until is the date to end at. On a live stream without dates, it and StartDate
	// go by the clock.
	Until time.Time
	// LiveFromStart begins with the oldest segment that a live playlist lists. An
	// EVENT playlist always does.
	LiveFromStart bool
	// Wait is how long to wait for a stream that has not begun. A negative value
	// waits for ever.
	Wait time.Duration
	// Follow records one broadcast after another, each from its oldest segment that
	// is not yet saved, until the context ends. The same call goes on after any stop.
	// The files are told only to OnFile and Exec, and not in the result.
	Follow bool

	// Faststart puts an MP4's index in front, at the cost of copying the file.
	Faststart bool
	// SplitDuration and SplitSize (bytes) begin a new numbered file at the first
	// keyframe after one of them is reached.
	SplitDuration time.Duration
	SplitSize     int64
	// SplitAlign cuts where the local time is a multiple of SplitDuration.
	SplitAlign bool
	// EmbedChapters gives an MP4 the stream's chapters, or else some for its ad breaks.
	EmbedChapters bool
	// InfoJSON keeps date ranges, timed ID3 and holes in NAME.info.json beside each file.
	InfoJSON bool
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

	// OnFile gets each file once it is whole and has its name. The calls come in order
	// from a goroutine of their own, so they never hold up the download, and may
	// overlap those of OnProgress and OnNotice. [Run] waits for the last.
	OnFile func(SavedFile)
	// Exec is a command line for the system's shell, which is run likewise. {} stands
	// for the path, which is never read as code. It writes to the process's stderr.
	// OnNotice, or else stderr, is told if it fails or is slow.
	Exec string

	fs       disk.FS          // nil except in tests
	template *naming.Template // nil for a literal Output
	title    string           // the name in a list, which Name is made of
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

// resolve fills in the defaults, checks the options, and returns the kind of output.
func (o *Options) resolve(src string) (format, error) {
	kind := formatTS
	if err := o.useTemplate(src); err != nil {
		return kind, err
	}
	if o.Writer == nil {
		kind = format(strings.ToLower(filepath.Ext(o.Output)))
	} else if o.Fragmented {
		kind = formatMP4
	}
	o.setDefaults(kind)
	return kind, cmp.Or(o.check(kind), o.checkRange(kind), o.checkRecorder(kind))
}

// check refuses what the output cannot honour, rather than ignore it.
func (o *Options) check(kind format) error {
	piped, copied := o.Writer != nil, kind == formatCopy
	return firstBroken([]rule{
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
	})
}

func (o *Options) checkRange(kind format) error {
	from, until := !o.StartDate.IsZero(), !o.Until.IsZero()
	dated := from || until || o.Rewind != 0
	return firstBroken([]rule{
		{o.Rewind < 0, "a time or size is negative"},
		{from && o.Rewind != 0 || (from || o.Rewind != 0) && o.Start != 0, "there is more than one start"},
		{until && o.Player.Duration != 0, "there is both a duration and a date to end at"},
		{until && !o.Until.After(o.StartDate), "the end is not after the start"},
		{dated && kind == formatCopy, "an offline copy takes its start and duration as times from the beginning"},
		{o.Follow && (dated || o.Start != 0 || o.Player.Duration != 0), "following a channel has no start and no end"},
	})
}

func (o *Options) checkRecorder(kind format) error {
	piped, copied := o.Writer != nil, kind == formatCopy
	return firstBroken([]rule{
		{o.Fragmented && !piped, "only a pipe gets fragmented MP4"},
		{piped && (o.Faststart || o.EmbedChapters || o.InfoJSON || o.Exec != ""), "a pipe has no index, chapters, info JSON or hook"},
		{o.SplitAlign && o.SplitDuration == 0, "only a split by time can be aligned with the clock"},
		{o.EmbedChapters && !kind.isMP4(), "only MP4 has chapters"},
		{copied && (o.InfoJSON || o.template != nil && o.template.Varies()), "an offline copy has no info JSON, {n} or {time}"},
		{o.Follow && (piped || !slices.Contains(mediaFormats, kind)), "only files of audio or video can follow a channel"},
		{o.Follow && o.Force, "following a channel never overwrites"},
		{o.Follow && o.Interstitials, "a recording with interstitials cannot be resumed, and so cannot follow a channel"},
	})
}

// rule is one demand on the options.
type rule struct {
	broken bool
	reason string
}

func firstBroken(rules []rule) error {
	for _, rule := range rules {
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
	p.OnCheckpoint, p.Resume, p.Continuous, p.KeyframeInterval = nil, nil, o.Follow, 0
	o.Wait, p.Wait = cmp.Or(o.Wait, p.Wait), 0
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
