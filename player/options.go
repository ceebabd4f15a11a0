package player

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/abr"
	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/playlist"
)

// Options configure a [Player]. The zero value plays in real time, adapts to
// the link, and chooses the stream's default renditions.
type Options struct {
	// Fetch sets the HTTP client, headers, cookies, retries and size limits. Its
	// zero Retries means 3; a negative number turns retries off.
	Fetch fetch.Options
	// Keys supplies keys that the playlist's URLs do not.
	Keys Keys
	// Strict refuses a playlist that breaks a MUST of the specification.
	Strict bool
	// Refresh returns a new entry URL when the stream's URLs have expired. If it
	// is nil, the old entry URL is loaded again.
	Refresh func(ctx context.Context) (string, error)
	// Wait is how long Open waits for a stream that has not begun: one whose
	// playlist is absent or empty, or whose server does not answer. It asks again
	// every one to five seconds, and tells each failure in a [RequestFailed] event.
	// A negative value waits until the context ends.
	Wait time.Duration
	// CMCD, if set, sends Common Media Client Data with each request.
	CMCD *CMCD

	// Variant fixes the variant, and turns adaptation off. See [Best].
	Variant VariantFunc
	// MaxWidth, MaxHeight and MaxBandwidth (bits a second) rule variants out. If
	// they rule out all, the smallest is played.
	MaxWidth, MaxHeight int
	MaxBandwidth        int64
	// SupportsCodec rules out a variant if it rejects one of its CODECS.
	SupportsCodec func(codec string) bool
	// Video, Audio and Subtitles choose among alternative renditions. With no video
	// selected and no Variant, it adapts among the variants that load none, if any.
	Video, Audio, Subtitles Selection
	// Program is the number of the program to play, where a variant's MPEG-TS has
	// several. The default is the first that is on air.
	Program int
	// SubtitleOffset is added to the times of WebVTT cues. It mends a stream
	// that lacks X-TIMESTAMP-MAP.
	SubtitleOffset time.Duration
	// Estimator and Policy adapt the variant to the link. Each belongs to one
	// player at a time. What the estimator knows already guides the first variant.
	// The defaults are abr.NewEstimator and abr.NewDefault.
	Estimator abr.Estimator
	Policy    abr.Policy

	// Unpaced delivers samples as fast as the sink takes them.
	Unpaced bool
	// Duration ends playback when that much of the primary content has been played.
	// What a seek jumps over does not count. Zero plays to the end. On VOD, it counts
	// by the playlist's durations as a seek does, so that ranges which touch have
	// every picture once.
	Duration time.Duration
	// KeyframeInterval, if positive, delivers nothing but one keyframe for each
	// interval of that length, as for thumbnails or image analysis. It needs no
	// I-frame playlist, and loads only the first segment that begins in each
	// interval, or as many as it takes to meet a keyframe. It implies Unpaced,
	// NoLowLatency and NoInterstitials, and no audio or subtitles.
	KeyframeInterval time.Duration
	// MaxBuffer and MaxBufferBytes bound the read-ahead. The defaults are 30
	// seconds and 192 MiB. One segment of each rendition is always allowed.
	MaxBuffer      time.Duration
	MaxBufferBytes int64
	// Concurrency is the most audio and video segments in flight. The default is 4.
	Concurrency int

	// Latency is the distance to keep from the live edge. The default, and the
	// least, is the playlist's hold-back.
	Latency time.Duration
	// CatchUpRate is the rate at which a stall's delay is made up on a live
	// stream. The default is 1.1, and 1 turns catching up off.
	CatchUpRate float64
	// NoLowLatency loads whole segments only, and stays as far back as they need.
	NoLowLatency bool
	// LiveTimeout is how long a live playlist may fail or stand still. The
	// default is a minute for failures and eight target durations, but at least
	// 15 seconds, for a standstill. A negative value waits for ever.
	LiveTimeout time.Duration

	// SkipMissing goes on past a VOD segment that cannot be had.
	SkipMissing bool
	// NoFailover keeps to the chosen variant: no backups and no steering.
	NoFailover bool
	// NoInterstitials plays the primary content only.
	NoInterstitials bool
	// SkipAdBreaks leaves out the segments of ad breaks that the playlist marks,
	// and closes the timeline behind them.
	SkipAdBreaks bool
	// SkipSegment, if set, picks more segments of the variant's playlist to leave
	// out in that way. Other renditions lose the same stretch. It may be asked about
	// a segment more than once, and must not change it.
	SkipSegment func(*playlist.Segment) bool

	// OnEvent is told what happens. Playback waits while it runs.
	OnEvent func(Event)
	// Logger, if set, gets a line for each event.
	Logger *slog.Logger

	// OnCheckpoint is called between two samples, each time that a segment has
	// been delivered whole. A player that is given the checkpoint as Resume, with
	// the same stream and choices, goes on with the very next sample and the same
	// times. The bytes are versioned and hold no URL or key. An error ends
	// playback. No checkpoint is made once an interstitial has played.
	OnCheckpoint func(checkpoint []byte) error
	// Resume is a checkpoint to go on from. It has nothing to do with
	// [Player.Resume], which ends a pause.
	Resume []byte
	// Continuous is for a recorder that follows a channel with one player after
	// another. OnCheckpoint is then also called when playback ends, by
	// [Player.Finish] or a fault of the stream too, and no rendition is cut to the
	// length of the others. The checkpoints are those of a live stream even if the
	// playlist has ended, so that a later one with other content is a restart.
	Continuous bool
}

// Keys are the caller's sources of decryption keys.
type Keys struct {
	// Key is used in place of every key that the playlist names.
	Key []byte
	// ByID holds keys by their key ID. It wins over Key.
	ByID map[[16]byte][]byte
	// Provider is asked first for each key, whatever its KEYFORMAT. It returns
	// nil, nil for a key that it does not have. Calls may be concurrent.
	Provider func(ctx context.Context, key playlist.Key) ([]byte, error)
}

// CMCD configures Common Media Client Data (CTA-5004).
type CMCD struct {
	SessionID string // a random UUID if empty
	ContentID string
	InQuery   bool // send a query parameter instead of headers
}

// VariantFunc picks a variant by its index. The variants are those that the
// options allow, from worst to best: audio-only ones first, then by SCORE if
// all have one, then by bandwidth. There is at least one. Backups of the chosen
// variant are still used.
type VariantFunc func(variants []playlist.Variant) int

// Best is a [VariantFunc] that picks the best variant: by SCORE, then picture size
// and frame rate, then average and peak bandwidth. An attribute that some of them
// lack does not count. Of its equals, it picks the first listed.
func Best(variants []playlist.Variant) int { return choice.Best(variants) }

// Worst is a [VariantFunc] that picks the worst variant, but not an audio-only
// one if there are others.
func Worst(variants []playlist.Variant) int {
	return max(slices.IndexFunc(variants, func(variant playlist.Variant) bool { return !choice.AudioOnly(&variant) }), 0)
}

// Selection chooses renditions of one type. The zero value takes the default
// audio and video, and subtitles only if they are the default or forced. Name
// weighs most, then Languages, then Characteristics.
type Selection struct {
	Mode SelectionMode
	// Name is a rendition's NAME.
	Name string
	// Languages are BCP 47 or ISO 639 tags, the most wanted first.
	Languages []string
	// Characteristics are media characteristic tags, the most wanted first.
	Characteristics []string
}

// SelectionMode says how many tracks a [Selection] asks for. There is never
// more than one video track.
type SelectionMode int

// The selection modes.
const (
	SelectOne          = SelectionMode(choice.One)          // the best match
	SelectEachLanguage = SelectionMode(choice.EachLanguage) // the best match for each language
	SelectAll          = SelectionMode(choice.All)
	SelectNone         = SelectionMode(choice.None) // for subtitles, no captions either
)

func (s Selection) wish() choice.Wish {
	return choice.Wish{
		Mode: choice.Mode(s.Mode), Name: s.Name,
		Languages: slices.Clone(s.Languages), Characteristics: slices.Clone(s.Characteristics),
	}
}

func (o Options) withDefaults() Options {
	o.MaxBuffer = cmp.Or(max(o.MaxBuffer, 0), 30*time.Second)
	o.MaxBufferBytes = cmp.Or(max(o.MaxBufferBytes, 0), 192<<20)
	o.Concurrency = cmp.Or(max(o.Concurrency, 0), 4)
	o.CatchUpRate = max(cmp.Or(o.CatchUpRate, 1.1), 1)
	if o.KeyframeInterval > 0 {
		o.Unpaced, o.NoLowLatency, o.NoInterstitials = true, true, true
		o.Audio, o.Subtitles = Selection{Mode: SelectNone}, Selection{Mode: SelectNone}
	}
	if o.Estimator == nil {
		o.Estimator = abr.NewEstimator()
	}
	if o.Policy == nil {
		o.Policy = abr.NewDefault()
	}
	return o
}
