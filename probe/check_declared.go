package probe

import (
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
	// maxFormats bounds the different tracks that a playlist remembers.
	maxFormats = 32
	// modestRenditions is the bit rate of renditions that BANDWIDTH may leave out
	// with a warning only, however small the video beside them. Some muxers do.
	modestRenditions = 256_000
)

// seenFormat is a kind of track that a playlist's segments have had.
type seenFormat struct {
	*media.Track
	at        place // of the first segment with it
	last      time.Time
	frameRate float64 // the highest of a segment
}

func (s *subject) noteFormats(p *measuredSegment) {
	m := &s.media
	if memory := s.memory(); memory > 0 {
		m.formats = slices.DeleteFunc(m.formats, func(f seenFormat) bool { return time.Since(f.last) > memory })
	}
	for i := range p.tracks {
		span := &p.tracks[i]
		t := span.Track
		at := slices.IndexFunc(m.formats, func(f seenFormat) bool {
			return f.Codec == t.Codec && f.CodecString == t.CodecString && f.Width == t.Width && f.Height == t.Height && f.Channels == t.Channels
		})
		if at < 0 && (t.Kind == media.Metadata || len(m.formats) == maxFormats) {
			continue
		}
		if at < 0 {
			at, m.formats = len(m.formats), append(m.formats, seenFormat{Track: t, at: p.at})
		}
		f := &m.formats[at]
		f.last = p.loadedAt
		if t.Kind == media.Video && (m.shortestFrame == 0 || frameTime(span) < m.shortestFrame) {
			m.shortestFrame = frameTime(span)
		}
		// A short segment, or one cut inside a group of pictures, gives a rough rate.
		if t.Kind == media.Video && span.StartsWithKeyframe && length(span) >= s.window.Target()/2 && !s.window.IFramesOnly {
			f.frameRate = max(f.frameRate, float64(span.Samples)/length(span).Seconds())
		}
	}
}

// summarize brings the playlist's measured figures up to date.
func (s *subject) summarize() {
	m := &s.media
	measured := Format{Bandwidth: wholeRate(m.meter.peak), AverageBandwidth: wholeRate(m.meter.average())}
	for _, f := range m.formats {
		one := Format{Width: f.Width, Height: f.Height, FrameRate: math.Round(f.frameRate*1000) / 1000, Channels: f.Channels}
		if f.CodecString != "" {
			one.Codecs = []string{f.CodecString}
		}
		measured.widen(one)
	}
	s.Measured, s.Checked = measured, seconds(m.meter.duration)
}

// widen makes f cover another format, leaving the bit rates alone.
func (f *Format) widen(other Format) {
	for _, codec := range other.Codecs {
		if !slices.Contains(f.Codecs, codec) {
			f.Codecs = append(f.Codecs, codec)
		}
	}
	if other.Width*other.Height > f.Width*f.Height {
		f.Width, f.Height = other.Width, other.Height
	}
	f.FrameRate, f.Channels = max(f.FrameRate, other.FrameRate), max(f.Channels, other.Channels)
}

func (s *subject) has(kind media.Kind) bool {
	return slices.ContainsFunc(s.media.formats, func(f seenFormat) bool { return f.Kind == kind })
}

// typical reports whether what was measured can stand for the whole playlist.
// With discontinuities, it may have been an ad in a lesser format.
func (s *subject) typical() bool {
	w := s.window
	if w == nil || len(w.Segments) == 0 || len(s.media.formats) == 0 || s.media.undecodable > 0 {
		return false
	}
	return !s.survey.followed && len(s.media.landmarks) == len(w.Segments) || w.Segments[len(w.Segments)-1].DiscontinuitySequence == 0
}

// groups returns the playlists of which one each plays at a time.
func (r *rung) groups() [][]*subject {
	if r.Height == 0 && !r.own.has(media.Video) { // An audio rendition takes the variant's place.
		return [][]*subject{slices.Concat(r.video, r.audio), r.subtitles}
	}
	return [][]*subject{r.video, r.audio, r.subtitles}
}

// measured returns the format of the variant's heaviest playable combination.
func (r *rung) measured() Format {
	var sum Format
	for _, group := range r.groups() {
		var peak, average int64
		for _, member := range group {
			peak, average = max(peak, member.Measured.Bandwidth), max(average, member.Measured.AverageBandwidth)
			sum.widen(member.Measured)
		}
		sum.Bandwidth, sum.AverageBandwidth = sum.Bandwidth+peak, sum.AverageBandwidth+average
	}
	return sum
}

func (r *rung) checkDeclaration() {
	if r.own.media.meter.duration > 0 {
		r.checkBandwidth()
	}
	if len(r.Codecs) > 0 {
		r.checkCodecs()
	}
	for _, member := range r.video {
		r.checkResolution(member)
		r.checkFrameRate(member)
	}
}

func (r *rung) checkBandwidth() {
	own, measured := r.own, r.measured()
	peak, average := float64(measured.Bandwidth), float64(measured.AverageBandwidth)
	whole := !slices.ContainsFunc(r.members(), func(member *subject) bool { return !member.meteredWhole() })
	margin := 1.1
	if own.survey.followed {
		margin = 1.25
	}
	peakDetail := compares("the peak bit rate is %v, but BANDWIDTH is %v", bitRate(measured.Bandwidth), bitRate(r.Bandwidth))
	switch declared, at := float64(r.Bandwidth), own.media.meter.peakAt; {
	case declared <= 0 || peak == 0:
	case own.essential() && (farAbove(own.Measured, declared) || farAbove(measured, declared) && peak > declared+modestRenditions):
		own.report(ruleBandwidthUnderstated, at, peakDetail)
	case peak > margin*declared:
		own.report(ruleBandwidthExceeded, at, peakDetail)
	case whole && peak < declared/2:
		own.report(ruleBandwidthOverstated, place{}, peakDetail)
	}
	declared := float64(r.AverageBandwidth)
	if declared > 0 && (whole && math.Abs(average-declared) > declared/10 || own.media.meter.duration >= time.Minute && average > 1.5*declared) {
		own.report(ruleAverageBandwidth, place{}, compares("the average bit rate is %v, but AVERAGE-BANDWIDTH is %v",
			bitRate(measured.AverageBandwidth), bitRate(r.AverageBandwidth)))
	}
}

// farAbove reports whether a player that trusts a declared bit rate would stall.
func farAbove(measured Format, declared float64) bool {
	return float64(measured.Bandwidth) > 2*declared || float64(min(measured.AverageBandwidth, measured.Bandwidth)) > 1.5*declared
}

func (r *rung) checkCodecs() {
	listed := strings.Join(r.Codecs, ",")
	for _, member := range r.members() {
		for _, f := range member.media.formats {
			switch name := codecName(f.Track); judgeCodec(f.Track, r.Codecs) {
			case codecUnlisted:
				r.own.report(ruleCodecUndeclared, f.at, compares("the media has %q, but CODECS is %q", name, listed))
			case codecOtherProfile:
				r.own.report(ruleCodecMismatch, f.at, compares("the media has %q, but CODECS %q gives another profile or a lower level", name, listed))
			}
		}
	}
	members := slices.Concat(r.video, r.audio)
	if slices.ContainsFunc(members, func(member *subject) bool { return !member.typical() }) {
		return
	}
	for _, codec := range r.Codecs {
		_, kind := familyOf(codec)
		if (kind == media.Video || kind == media.Audio) && !slices.ContainsFunc(members, func(member *subject) bool { return member.has(kind) }) {
			r.own.report(ruleCodecMismatch, place{}, says("CODECS lists %q, but the media has no %s", codec, kind))
		}
	}
}

func (r *rung) checkResolution(s *subject) {
	measured := s.Measured
	if r.Height == 0 || measured.Height == 0 || !s.typical() && measured.Height <= r.Height && measured.Width <= r.Width {
		return
	}
	var at place
	for _, f := range s.media.formats {
		if f.Width == measured.Width && f.Height == measured.Height {
			if at = f.at; showsAt(f.Track, r.Width, r.Height) {
				return
			}
		}
	}
	size := func(width, height int) string { return fmt.Sprintf("%dx%d", width, height) }
	s.report(ruleResolution, at, compares("the video is %s, but RESOLUTION is %s", size(measured.Width, measured.Height), size(r.Width, r.Height)))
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

func (r *rung) checkFrameRate(s *subject) {
	measured := s.Measured.FrameRate
	// Where the rate varies, a segment too short to be measured may be the one to reach it.
	slower := measured < r.FrameRate*0.95 && s.media.shortestFrame.Seconds()*r.FrameRate*0.95 > 1
	if r.FrameRate > 0 && measured > 0 && (measured > r.FrameRate*1.05 || slower && s.typical()) {
		s.report(ruleFrameRate, place{}, compares("the frame rate is %v, but FRAME-RATE is %v", measured, r.FrameRate))
	}
}

func (s *survey) checkChannels() {
	if s.declared == nil {
		return
	}
	for _, rendition := range s.declared.Renditions {
		sub := s.byURL[rendition.URL]
		// Further parameters describe objects or a downmix, which headers do not count.
		if sub == nil || rendition.Type != playlist.Audio || len(rendition.Channels) != 1 {
			continue
		}
		declared, err := strconv.Atoi(rendition.Channels[0])
		measured := sub.Measured.Channels
		if err == nil && measured > 0 && (measured > declared || measured < declared && sub.typical() && !sub.mayBeParametricStereo(declared)) {
			sub.report(ruleChannels, place{}, compares("the audio has %d channels, but CHANNELS is %d", measured, declared))
		}
	}
}

// mayBeParametricStereo allows for HE-AAC v2, whose headers show one channel
// at half the sample rate.
func (s *subject) mayBeParametricStereo(declared int) bool {
	return declared == 2 && slices.ContainsFunc(s.media.formats, func(f seenFormat) bool {
		return f.Codec == media.AAC && (f.SampleRate <= 24000 || f.CodecString != "mp4a.40.2")
	})
}
