package download

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// identity tells one download from another. It is made of digests, and leaves
// out hosts and queries, which change while a stream stays the same.
type identity struct {
	Live bool `json:"live"`
	// Path is that of the entry URL, and Place the same without its tokens.
	Path  string `json:"path"`
	Place string `json:"place"`
	// Segments covers the names, ranges and durations in a VOD playlist.
	Segments string `json:"segments"`
	Variant  string `json:"variant"`
	Options  string `json:"options"`
	// URL covers the whole entry URL of a live stream. The first release did not write it.
	URL string `json:"url,omitempty"`
	// ByQuality is unset if the download began when the best variant was that of the
	// highest bandwidth.
	ByQuality bool `json:"by_quality,omitempty"`
}

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:12])
}

// tokenMarks reports whether an element of a path holds parameters.
func tokenMarks(element string) bool { return strings.ContainsAny(element, "=~") }

// mayBeToken reports whether an element of a path could be a signature or a
// time of expiry.
func mayBeToken(element string) bool {
	const shortestSignature, timeDigits = 20, 10
	return tokenMarks(element) || len(element) >= shortestSignature && !strings.HasSuffix(element, ".m3u8") ||
		len(element) == timeDigits && strings.Trim(element, "0123456789") == ""
}

// placeOf returns a URL's path without the elements that may be tokens.
func placeOf(url string) string {
	return strings.Join(slices.DeleteFunc(sourcePath(url), mayBeToken), "/")
}

// pathDigest covers a URL's path, but for the elements that hold parameters.
func pathDigest(src string) string {
	return digest(strings.Join(slices.DeleteFunc(sourcePath(src), tokenMarks), "/"))
}

func (s *source) identify(variant *playlist.Variant, main *playlist.Media) identity {
	id := identity{Live: main.Live() || s.player.Continuous, Path: pathDigest(s.url), Place: digest(placeOf(s.url)), Options: s.optionsDigest, ByQuality: true}
	if variant != nil {
		id.Variant = variantDigest(variant)
	}
	if id.Live {
		id.URL = digest(s.url)
	} else {
		var list []byte
		for _, segment := range main.Segments {
			list = fmt.Appendf(list, "%s %d %d %d\n", segmentName(segment.URL), segment.Range.Offset, segment.Range.Length, segment.Duration)
		}
		if variant != nil {
			list = fmt.Append(list, variant.Bandwidth)
		}
		id.Segments = digest(string(list))
	}
	return id
}

func variantDigest(variant *playlist.Variant) string {
	return digest(fmt.Sprint(variant.Width, variant.Height, variant.Codecs))
}

// segmentName returns the last element of a URL's path, unless that may be signed.
func segmentName(url string) string {
	path, _, _ := strings.Cut(url, "?")
	if name := path[strings.LastIndexByte(path, '/')+1:]; !tokenMarks(name) && len(name) < 64 {
		return name
	}
	return ""
}

// digest covers the options that decide what the files hold. The text is part
// of the journal's format.
func (o *Options) digest() string {
	p := &o.Player
	text := fmt.Sprintf("%d %d %d %d %q %t %t %t %d", o.Start, p.Duration, o.SplitDuration, o.SplitSize,
		o.SideSubtitles, o.AllRenditions, o.Interstitials, p.SkipAdBreaks, p.SubtitleOffset)
	for _, s := range []player.Selection{p.Video, p.Audio, p.Subtitles} {
		text += fmt.Sprintf(" %d %q %q %q", s.Mode, s.Name, s.Languages, s.Characteristics)
	}
	if p.Program != 0 {
		text += fmt.Sprintf(" program %d", p.Program)
	}
	if !o.StartDate.IsZero() || !o.Until.IsZero() || o.Rewind != 0 {
		text += fmt.Sprintf(" dates %d %d %d", o.StartDate.UnixMilli(), o.Until.UnixMilli(), o.Rewind)
	}
	if o.SplitAlign {
		text += " aligned"
	}
	if o.Follow {
		text += " follow"
	}
	if p.SkipSegment != nil {
		text += " skip"
	}
	return digest(text)
}

var errOtherStream = errors.New("it is of another stream")

// admits says why a download cannot go on as another, if it cannot. A live
// stream has only its path to be known by, and may have ended since.
func (saved identity) admits(now identity) error {
	switch {
	case saved.Live && saved.Path != now.Path, !saved.Live && saved.Place != now.Place:
		return errOtherStream
	case saved.Options != now.Options:
		return errors.New("it was begun with other options")
	case saved.Variant != now.Variant, !saved.Live && saved.Segments != now.Segments:
		return errors.New("it is of another stream or quality")
	}
	return nil
}

// renditionID is what a journal lists a playlist's holes under. It is the same
// for a playlist and its backups, whatever their tokens.
func renditionID(stream player.Stream) string {
	return digest(string(stream.Role) + stream.Interstitial + placeOf(stream.URL))
}
