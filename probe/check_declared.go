package probe

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/playlist"
)

const (
	// modestRenditions is the bit rate of renditions that BANDWIDTH may leave out
	// with a warning only, however small the video beside them. Some muxers do.
	modestRenditions = 256_000
)

// declaredVariant sets a variant's attributes beside what is known of its playlists.
type declaredVariant struct {
	*playlist.Variant
	own *snapshot
	// video holds own and the alternatives to it.
	video, audio, subtitles []*snapshot
}

func (v *declaredVariant) members() []*snapshot { return slices.Concat(v.video, v.audio, v.subtitles) }

// groups returns the playlists of which one each plays at a time.
func (v *declaredVariant) groups() [][]*snapshot {
	if v.Height == 0 && !v.own.has(media.Video) { // An audio rendition takes the variant's place.
		return [][]*snapshot{slices.Concat(v.video, v.audio), v.subtitles}
	}
	return [][]*snapshot{v.video, v.audio, v.subtitles}
}

// measured returns the format of the variant's heaviest playable combination.
func (v *declaredVariant) measured() Format {
	var sum Format
	for _, group := range v.groups() {
		var peak, average int64
		for _, member := range group {
			peak, average = max(peak, member.measured.Bandwidth), max(average, member.measured.AverageBandwidth)
			sum.widen(member.measured)
		}
		sum.Bandwidth, sum.AverageBandwidth = sum.Bandwidth+peak, sum.AverageBandwidth+average
	}
	return sum
}

func (v *declaredVariant) check() (found violations) {
	if v.own.media.metered > 0 {
		found.include(v.checkBandwidth())
	}
	if len(v.Codecs) > 0 {
		found.include(v.checkCodecs())
	}
	found.include(v.checkPresence())
	for _, member := range v.video {
		found.include(v.checkVideoRange(member))
		found.include(v.checkResolution(member))
		found.include(v.checkFrameRate(member))
	}
	return found
}

func (v *declaredVariant) checkBandwidth() (found violations) {
	own, measured := v.own, v.measured()
	peak, average := float64(measured.Bandwidth), float64(measured.AverageBandwidth)
	whole := !slices.ContainsFunc(v.members(), func(member *snapshot) bool { return !member.media.meteredWhole })
	margin := 1.1
	if own.followed {
		margin = 1.25
	}
	peakDetail := compares("the peak bit rate is %v, but BANDWIDTH is %v", bitRate(measured.Bandwidth), bitRate(v.Bandwidth))
	switch declared, at := float64(v.Bandwidth), own.media.peakAt; {
	case declared <= 0 || peak == 0:
	case own.essential() && (farAbove(own.measured, declared) || farAbove(measured, declared) && peak > declared+modestRenditions):
		found.addIn(own.id, ruleBandwidthUnderstated, at, peakDetail)
	case peak > margin*declared:
		found.addIn(own.id, ruleBandwidthExceeded, at, peakDetail)
	case whole && peak < declared/2:
		found.addIn(own.id, ruleBandwidthOverstated, place{}, peakDetail)
	}
	declared := float64(v.AverageBandwidth)
	if declared > 0 && (whole && math.Abs(average-declared) > declared/10 || own.media.metered >= time.Minute && average > 1.5*declared) {
		found.addIn(own.id, ruleAverageBandwidth, place{}, compares("the average bit rate is %v, but AVERAGE-BANDWIDTH is %v",
			bitRate(measured.AverageBandwidth), bitRate(v.AverageBandwidth)))
	}
	return found
}

// farAbove reports whether a player that trusts a declared bit rate would stall.
func farAbove(measured Format, declared float64) bool {
	return float64(measured.Bandwidth) > 2*declared || float64(min(measured.AverageBandwidth, measured.Bandwidth)) > 1.5*declared
}

func (v *declaredVariant) checkCodecs() (found violations) {
	listed := strings.Join(v.Codecs, ",")
	for _, member := range v.members() {
		for _, f := range member.media.formats {
			switch name := codecName(f.Track); judgeCodec(f.Track, v.Codecs) {
			case codecUnlisted:
				found.addIn(v.own.id, ruleCodecUndeclared, f.at, compares("the media has %q, but CODECS is %q", name, listed))
			case codecOtherProfile:
				found.addIn(v.own.id, ruleCodecMismatch, f.at, compares("the media has %q, but CODECS %q gives another profile or a lower level", name, listed))
			}
		}
	}
	return found
}

// checkPresence looks for the audio and the video that CODECS and RESOLUTION promise.
func (v *declaredVariant) checkPresence() (found violations) {
	members := slices.Concat(v.video, v.audio)
	if slices.ContainsFunc(members, func(member *snapshot) bool { return !member.showsAllTracks() }) {
		return nil
	}
	absent := func(kind media.Kind) bool {
		return !slices.ContainsFunc(members, func(member *snapshot) bool { return member.has(kind) })
	}
	for _, codec := range v.Codecs {
		if _, kind := familyOf(codec); (kind == media.Video || kind == media.Audio) && absent(kind) {
			// Packagers copy the CODECS of a variant to its I-frames, where that does no harm.
			r := ruleTrackMissing
			if !v.own.essential() {
				r = ruleCodecMismatch
			}
			found.addIn(v.own.id, r, place{}, says("CODECS lists %q, but the media has no %s", codec, kind))
			return found
		}
	}
	if len(v.Codecs) == 0 && v.Height > 0 && absent(media.Video) {
		found.addIn(v.own.id, ruleTrackMissing, place{}, says("RESOLUTION is %dx%d, but the media has no video", v.Width, v.Height))
	} else if len(v.Codecs) == 0 && len(v.audio) == 0 && v.own.essential() {
		found = checkDeclaredTracks(v.own)
	}
	return found
}

// checkVideoRange holds VIDEO-RANGE, whose absence means SDR, against the video's
// headers. HDR may be mixed with SDR (4.4.6.2), so a lesser range must be typical.
func (v *declaredVariant) checkVideoRange(s *snapshot) (found violations) {
	declared := cmp.Or(v.VideoRange, "SDR")
	rank := func(name string) int { return slices.Index([]string{"SDR", "HLG", "PQ"}, name) }
	var highest seenFormat
	for _, f := range s.media.formats {
		if rank(f.videoRange) > rank(highest.videoRange) {
			highest = f
		}
	}
	if measured := highest.videoRange; measured != "" && (rank(measured) > rank(declared) || measured != declared && s.typical()) {
		found.addIn(s.id, ruleVideoRange, highest.at, compares("the video is %s, but VIDEO-RANGE is %s", measured, cmp.Or(v.VideoRange, "absent, which means SDR")))
	}
	return found
}

func (v *declaredVariant) checkResolution(s *snapshot) (found violations) {
	measured := s.measured
	if v.Height == 0 || measured.Height == 0 || !s.typical() && measured.Height <= v.Height && measured.Width <= v.Width {
		return found
	}
	var at place
	for _, f := range s.media.formats {
		if f.Width == measured.Width && f.Height == measured.Height {
			if at = f.at; showsAt(f.Track, v.Width, v.Height) {
				return found
			}
		}
	}
	size := func(width, height int) string { return fmt.Sprintf("%dx%d", width, height) }
	found.addIn(s.id, ruleResolution, at, compares("the video is %s, but RESOLUTION is %s", size(measured.Width, measured.Height), size(v.Width, v.Height)))
	return found
}

// showsAt accepts the coded size, rotated or with square pixels, and forgives
// rounding to whole macroblocks.
func showsAt(t *media.Track, width, height int) bool {
	const macroblock = 16
	near := func(w, h int) bool { return max(w-width, width-w, h-height, height-h) < macroblock }
	across, down := t.PixelAspect[0], t.PixelAspect[1]
	return near(t.Width, t.Height) || near(t.Height, t.Width) ||
		across > 0 && down > 0 && (near(t.Width*across/down, t.Height) || near(t.Width, t.Height*down/across))
}

func (v *declaredVariant) checkFrameRate(s *snapshot) (found violations) {
	measured := s.measured.FrameRate
	// Where the rate varies, a segment too short to be measured may be the one to reach it.
	slower := measured < v.FrameRate*0.95 && s.media.shortestFrame.Seconds()*v.FrameRate*0.95 > 1
	if v.FrameRate > 0 && measured > 0 && (measured > v.FrameRate*1.05 || slower && s.typical()) {
		found.addIn(s.id, ruleFrameRate, place{}, compares("the frame rate is %v, but FRAME-RATE is %v", measured, v.FrameRate))
	}
	return found
}

// checkChannels holds an audio rendition's CHANNELS against its playlist.
func checkChannels(rendition *playlist.Rendition, s *snapshot) (found violations) {
	// Further parameters describe objects or a downmix, which headers do not count.
	if rendition.Type != playlist.Audio || len(rendition.Channels) != 1 {
		return nil
	}
	declared, err := strconv.Atoi(rendition.Channels[0])
	measured := s.measured.Channels
	if err == nil && measured > 0 && (measured > declared || measured < declared && s.typical() && !s.mayBeParametricStereo(declared)) {
		found.addIn(s.id, ruleChannels, place{}, compares("the audio has %d channels, but CHANNELS is %d", measured, declared))
	}
	return found
}

// mayBeParametricStereo allows for HE-AAC v2, whose headers show one channel
// at half the sample rate.
func (s *snapshot) mayBeParametricStereo(declared int) bool {
	return declared == 2 && slices.ContainsFunc(s.media.formats, func(f seenFormat) bool {
		return f.Codec == media.AAC && (f.SampleRate <= 24000 || f.CodecString != "mp4a.40.2")
	})
}
