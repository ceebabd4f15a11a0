package info

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/playlist"
)

// Stream is the description, and its JSON that of "hlsplay info". URLs are redacted, and times are in seconds.
// Nothing of a key is in it but its method and system.
type Stream struct {
	URL string `json:"url"`
	// Type is "vod", "live", "event", or "unknown" if no media playlist was read.
	Type           string      `json:"type"`
	Live           bool        `json:"live"`
	Duration       float64     `json:"duration"` // of the window, if live
	Version        int         `json:"version"`
	Variants       []Variant   `json:"variants"`
	Renditions     []Rendition `json:"renditions"`
	IFrameVariants []Variant   `json:"iframe_variants"`
	traits
	Errors []string `json:"errors,omitempty"`
}

// Variant describes a variant or an I-frame variant.
type Variant struct {
	URL              string   `json:"url"`
	Bandwidth        int64    `json:"bandwidth"`
	AverageBandwidth int64    `json:"average_bandwidth,omitzero"`
	Width            int      `json:"width,omitzero"`
	Height           int      `json:"height,omitzero"`
	FrameRate        float64  `json:"frame_rate,omitzero"`
	Codecs           []string `json:"codecs,omitempty"`
	VideoRange       string   `json:"video_range,omitzero"`
	Audio            string   `json:"audio,omitzero"`
	Video            string   `json:"video,omitzero"`
	Subtitles        string   `json:"subtitles,omitzero"`
	ClosedCaptions   string   `json:"closed_captions,omitzero"`
	Pathway          string   `json:"pathway,omitzero"`
	Playlist         *Media   `json:"playlist"`
}

// Rendition describes an EXT-X-MEDIA tag.
type Rendition struct {
	Type            string   `json:"type"`
	Group           string   `json:"group"`
	Name            string   `json:"name"`
	Language        string   `json:"language,omitzero"`
	Default         bool     `json:"default"`
	Forced          bool     `json:"forced,omitzero"`
	Channels        string   `json:"channels,omitzero"`
	InstreamID      string   `json:"instream_id,omitzero"`
	Characteristics []string `json:"characteristics,omitempty"`
	URL             string   `json:"url,omitzero"`
	Playlist        *Media   `json:"playlist,omitzero"` // nil if the variant carries the media
}

// Media describes a media playlist, or says why it could not be read.
type Media struct {
	Type           string  `json:"type,omitzero"`
	Duration       float64 `json:"duration"`
	Segments       int     `json:"segments"`
	TargetDuration float64 `json:"target_duration"`
	Error          string  `json:"error,omitzero"`

	version int
	traits  traits
}

func describeMedia(list *playlist.Media) Media {
	info := Media{
		Type:           "vod",
		Duration:       list.Duration().Seconds(),
		Segments:       len(list.Segments),
		TargetDuration: list.TargetDuration.Seconds(),
		version:        list.Version,
		traits:         mediaTraits(list),
	}
	if list.Live() && list.Type == playlist.Event {
		info.Type = "event"
	} else if list.Live() {
		info.Type = "live"
	}
	return info
}

// describeLone describes a media playlist as a stream of one variant.
func describeLone(url string, media Media) *Stream {
	info := newStream(url)
	info.Variants = append(info.Variants, Variant{URL: url, Playlist: &media})
	info.include(&media)
	return info
}

func describeMultivariant(url string, top *playlist.Multivariant, children map[string]*Media) *Stream {
	info := newStream(url)
	info.Version = top.Version
	info.merge(multivariantTraits(top))
	for _, variant := range top.Variants {
		info.Variants = append(info.Variants, describeVariant(variant, children[variant.URL]))
	}
	for _, variant := range top.IFrameVariants {
		info.IFrameVariants = append(info.IFrameVariants, describeVariant(variant, children[variant.URL]))
	}
	for _, rendition := range top.Renditions {
		info.Renditions = append(info.Renditions, describeRendition(rendition, children[rendition.URL]))
	}
	included := map[*Media]bool{nil: true}
	for _, url := range childURLs(top) {
		if child := children[url]; !included[child] {
			included[child] = true
			info.include(child)
		}
	}
	return info
}

// UnknownType is the type of a stream of which no media playlist was read.
const UnknownType = "unknown"

// newStream makes the lists empty, which JSON would otherwise have as null.
func newStream(url string) *Stream {
	return &Stream{
		URL: url, Type: UnknownType,
		Variants: []Variant{}, Renditions: []Rendition{}, IFrameVariants: []Variant{},
		traits: traits{Encryption: NameSet{}, DRM: NameSet{}, Features: NameSet{}},
	}
}

// include adds a media playlist to the whole. The first gives type and duration.
func (s *Stream) include(media *Media) {
	if media.Error != "" {
		s.Errors = append(s.Errors, media.Error)
		return
	}
	if s.Type == UnknownType {
		s.Type, s.Live, s.Duration = media.Type, media.Type != "vod", media.Duration
	}
	s.Version = max(s.Version, media.version)
	s.merge(media.traits)
}

// Err fails a description that lacks all media playlists or, if strict, any.
func (s *Stream) Err(strict bool) error {
	switch {
	case len(s.Errors) == 0:
		return nil
	case strict:
		return errors.New(s.Errors[0])
	case s.Type == UnknownType:
		return fmt.Errorf("no media playlist could be read: %s", s.Errors[0])
	}
	return nil
}

func describeVariant(v playlist.Variant, media *Media) Variant {
	info := Variant{
		URL: fetch.Redact(v.URL), Playlist: media,
		Bandwidth: v.Bandwidth, AverageBandwidth: v.AverageBandwidth,
		Width: v.Width, Height: v.Height, FrameRate: v.FrameRate,
		Codecs: slices.Concat(v.Codecs, v.SupplementalCodecs), VideoRange: v.VideoRange,
		Audio: v.Audio, Video: v.Video, Subtitles: v.Subtitles, ClosedCaptions: v.ClosedCaptions,
	}
	if v.PathwayID != "." {
		info.Pathway = v.PathwayID
	}
	return info
}

func describeRendition(r playlist.Rendition, media *Media) Rendition {
	return Rendition{
		Type: strings.ToLower(string(r.Type)), Group: r.GroupID, Name: r.Name, Language: r.Language,
		Default: r.Default, Forced: r.Forced, Channels: strings.Join(r.Channels, "/"),
		InstreamID: r.InstreamID, Characteristics: r.Characteristics,
		URL: fetch.Redact(r.URL), Playlist: media,
	}
}
