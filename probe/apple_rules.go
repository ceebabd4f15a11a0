package probe

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/playlist"
)

var appleRules = []appleRule{
	{
		item: "1.1", name: "video-codec", severity: Error,
		summary: "A variant has video in a codec other than H.264, HEVC, Dolby Vision or AV1.", advice: "Encode it in one of those.",
		variant: func(v *declaredVariant) bool { return v.hasCodec(media.VP9) },
	},
	{
		item: "1.3b", name: "h264-level", severity: Error,
		summary: "A variant has H.264 beyond High Profile, Level 5.2.", advice: "Lower the profile or the level.",
		variant: func(v *declaredVariant) bool { return v.exceeds(media.H264, 52, 66, 77, 100) },
	},
	{
		item: "1.5", name: "hevc-container", severity: Error,
		summary: "A playlist has HEVC in a container other than fMP4.", advice: "Package HEVC as fMP4.",
		playlist: func(_ *streamView, s *snapshot) bool {
			return slices.ContainsFunc(s.media.formats, func(f seenFormat) bool { return f.Codec == media.H265 && f.container != "fmp4" })
		},
	},
	{
		item: "1.6b", name: "hevc-level", severity: Error,
		summary: "A variant has HEVC beyond Main 10 Profile, Level 5.1.", advice: "Lower the profile or the level.",
		variant: func(v *declaredVariant) bool { return v.exceeds(media.H265, 153, 1, 2) },
	},
	{
		item: "1.10", name: "parameter-sets", severity: Warning,
		summary: "A variant declares avc3, hev1 or dvhe, which keep parameter sets in the samples.", advice: "Package it as avc1, hvc1 or dvh1.",
		variant: func(v *declaredVariant) bool {
			return slices.ContainsFunc(v.Codecs, func(name string) bool {
				return beginsWith(name, "avc3", ".") || beginsWith(name, "hev1", ".") || beginsWith(name, "dvhe", ".")
			})
		},
	},
	{
		item: "1.12", name: "no-h264", severity: Warning,
		summary: "No variant has H.264 video.", advice: "Add one for older devices.",
		stream: func(s *streamView) bool {
			return s.noVideoVariant(func(v *declaredVariant) bool { return v.hasCodec(media.H264) || len(v.codecs()) == 0 })
		},
	},
	{
		item: "1.13", name: "keyframe-interval", severity: Warning,
		summary: "Keyframes are more than two seconds apart.", advice: "Encode a keyframe every two seconds.",
		playlist: func(_ *streamView, s *snapshot) bool { return s.longestKeyframeInterval() > 2200*time.Millisecond },
	},
	{
		item: "1.19", name: "frame-rate-too-high", severity: Error,
		summary: "A variant has more than 60 frames a second.", advice: "Lower the frame rate.",
		variant: func(v *declaredVariant) bool { return v.FrameRate > 60 || v.own.measured.FrameRate > 63 },
	},
	{
		item: "1.24", name: "no-sdr", severity: Error,
		summary: "No video variant is SDR.", advice: "Add SDR variants beside the HDR ones.",
		stream: func(s *streamView) bool { return s.noVideoVariant((*declaredVariant).isSDR) },
	},
	{
		item: "1.26", name: "average-bandwidth-inexact", severity: Error,
		summary: "The average bit rate of a whole VOD variant is over 10% from AVERAGE-BANDWIDTH.", advice: "Declare the measured average.",
		variant: func(v *declaredVariant) bool {
			measured, whole := v.wholeVOD()
			return whole && offByATenth(measured.AverageBandwidth, v.AverageBandwidth)
		},
	},
	{
		item: "1.27", name: "bandwidth-inexact", severity: Error,
		summary: "The peak bit rate of a VOD variant is over 10% from BANDWIDTH.", advice: "Declare the measured peak.",
		variant: func(v *declaredVariant) bool {
			measured, whole := v.wholeVOD()
			return !v.own.followed && v.own.essential() && (whole || measured.Bandwidth > v.Bandwidth) && offByATenth(measured.Bandwidth, v.Bandwidth)
		},
	},
	{
		item: "1.29", name: "live-bandwidth-exceeded", severity: Error,
		summary: "The peak bit rate of a live variant is 125% of BANDWIDTH or more.", advice: "Raise BANDWIDTH, or cap the encoder's rate.",
		variant: func(v *declaredVariant) bool {
			return v.own.followed && v.own.essential() && v.Bandwidth > 0 && float64(v.measured().Bandwidth) >= 1.25*float64(v.Bandwidth)
		},
	},
	{
		item: "1.30", name: "peak-too-high", severity: Warning,
		summary: "The peak bit rate of a whole VOD variant is over twice its average.", advice: "Cap the encoder's rate.",
		variant: func(v *declaredVariant) bool {
			measured, whole := v.wholeVOD()
			return whole && measured.Bandwidth > 2*measured.AverageBandwidth
		},
	},
	{
		item: "1.33", name: "aspect-ratios-differ", severity: Warning,
		summary: "The video variants differ in aspect ratio by over 2%.", advice: "Scale all variants alike.",
		stream: func(s *streamView) bool {
			var ratios []float64
			for _, v := range s.ladder() {
				if v.Height > 0 {
					ratios = append(ratios, float64(v.Width)/float64(v.Height))
				}
			}
			return len(ratios) > 0 && slices.Max(ratios) > 1.02*slices.Min(ratios)
		},
	},
	{
		item: "2.3", name: "no-aac", severity: Error,
		summary: "The stream has audio, but no variant has AAC.", advice: "Add stereo AAC or HE-AAC.",
		stream: func(s *streamView) bool {
			return slices.ContainsFunc(s.variants, func(v *declaredVariant) bool { return v.hasKind(media.Audio) }) &&
				!slices.ContainsFunc(s.variants, func(v *declaredVariant) bool { return v.hasCodec(media.AAC) })
		},
	},
	{
		item: "2.13", name: "description-not-autoselect", severity: Error,
		summary: "An audio description lacks AUTOSELECT=YES.", advice: "Add the attribute.",
		rendition: func(r *playlist.Rendition) bool { return describedAs(r, "describes-video") && !r.AutoSelect },
	},
	{
		item: "4.6", name: "captions-not-autoselect", severity: Error,
		summary: "Subtitles for the deaf and hard of hearing lack AUTOSELECT=YES.", advice: "Add the attribute.",
		rendition: func(r *playlist.Rendition) bool {
			return r.Type == playlist.Subtitles && describedAs(r, "describes-music-and-sound") && !r.AutoSelect
		},
	},
	{
		item: "5.11", name: "forced-not-autoselect", severity: Warning,
		summary: "Forced subtitles lack AUTOSELECT=YES.", advice: "Add the attribute.",
		rendition: func(r *playlist.Rendition) bool { return r.Forced && !r.AutoSelect },
	},
	{
		item: "6.1", name: "no-i-frames", severity: Error,
		summary: "The stream has video, but no I-frame playlist.", advice: "Add an EXT-X-I-FRAME-STREAM-INF, which scrubbing needs.",
		stream: func(s *streamView) bool { return len(s.videoLadder()) > 0 && len(s.declared.IFrameVariants) == 0 },
	},
	{
		item: "7.4", name: "segment-without-idr", severity: Error,
		summary: "A video segment does not start with a keyframe.", advice: "Cut segments at IDR frames.",
		playlist: func(_ *streamView, s *snapshot) bool {
			return slices.ContainsFunc(s.media.landmarks, func(p *measuredSegment) bool { return p.video != nil && !p.video.StartsWithKeyframe })
		},
	},
	{
		item: "7.5", name: "target-duration", severity: Warning,
		summary: "The target duration is not 6 seconds.", advice: "Cut segments of 6 seconds.",
		playlist: func(_ *streamView, s *snapshot) bool {
			return s.essential() && s.window.TargetDuration != 6*time.Second
		},
	},
	{
		item: "8.2", name: "target-durations-differ", severity: Error,
		summary: "An audio or video playlist has another target duration than the first.", advice: "Declare the same in all.",
		playlist: func(stream *streamView, s *snapshot) bool {
			first := firstThat(stream.playlists, func(other *snapshot) bool { return other.window != nil && other.essential() })
			return s.essential() && s.window.TargetDuration != first.window.TargetDuration
		},
	},
	{
		item: "8.4", name: "no-dates", severity: Error,
		summary: "A live playlist has no EXT-X-PROGRAM-DATE-TIME.", advice: "Add the tag.",
		playlist: func(_ *streamView, s *snapshot) bool {
			return s.window.Live() && len(s.window.Segments) > 0 && !s.window.Dated()
		},
	},
	{
		item: "8.6", name: "no-playlist-type", severity: Error,
		summary: "A VOD playlist has no EXT-X-PLAYLIST-TYPE.", advice: "Add the tag, with the value VOD.",
		playlist: func(_ *streamView, s *snapshot) bool { return s.fromStart() && !s.window.Live() && s.window.Type == "" },
	},
	{
		item: "8.10", name: "no-language", severity: Error,
		summary: "A rendition other than video has no LANGUAGE.", advice: "Add the attribute.",
		rendition: func(r *playlist.Rendition) bool { return r.Type != playlist.Video && r.Language == "" },
	},
	{
		item: "8.11", name: "too-few-segments", severity: Error,
		summary: "A live playlist lists fewer than six segments.", advice: "Lengthen the window.",
		playlist: func(_ *streamView, s *snapshot) bool { return s.slides() && len(s.window.Segments) < 6 },
	},
	{
		item: "8.12", name: "short-window", severity: Warning,
		summary: "A live playlist lists less than 15 minutes.", advice: "Lengthen the window.",
		playlist: func(_ *streamView, s *snapshot) bool { return s.slides() && s.window.Duration() < 15*time.Minute },
	},
	{
		item: "9.1, 9.3", name: "no-codecs", severity: Error,
		summary: "A variant has no CODECS.", advice: "Add the attribute.",
		variant: func(v *declaredVariant) bool { return len(v.Codecs) == 0 },
	},
	{
		item: "9.2, 9.4", name: "no-resolution", severity: Error,
		summary: "A variant with video has no RESOLUTION.", advice: "Add the attribute.",
		variant: func(v *declaredVariant) bool { return v.Height == 0 && (v.hasVideo() || !v.own.essential()) },
	},
	{
		item: "9.5", name: "muxed-audio", severity: Warning,
		summary: "A playlist has audio and video in the same segments.", advice: "Deliver audio as a rendition of its own.",
		playlist: func(_ *streamView, s *snapshot) bool { return s.has(media.Video) && s.has(media.Audio) },
	},
	{
		item: "9.6", name: "muxed-multichannel-audio", severity: Error,
		summary: "A playlist has multichannel audio in the same segments as video.", advice: "Deliver audio as a rendition of its own.",
		playlist: func(_ *streamView, s *snapshot) bool { return s.has(media.Video) && s.measured.Channels > 2 },
	},
	{
		item: "9.9", name: "one-bit-rate", severity: Error,
		summary: "The video comes in only one bit rate.", advice: "Add variants, in a multivariant playlist.",
		stream: func(s *streamView) bool {
			if s.declared == nil {
				return s.entry.has(media.Video)
			}
			ladder := s.videoLadder()
			return s.noVideoVariant(func(v *declaredVariant) bool { return v.Bandwidth != ladder[0].Bandwidth })
		},
	},
	{
		item: "9.12", name: "independence-undeclared", severity: Error,
		summary: "Video segments start with keyframes, but no EXT-X-INDEPENDENT-SEGMENTS says so.", advice: "Add the tag to the multivariant playlist.",
		playlist: func(stream *streamView, s *snapshot) bool {
			declared := s.window.IndependentSegments || stream.declared != nil && stream.declared.IndependentSegments
			return !declared && s.essential() && s.has(media.Video) &&
				!slices.ContainsFunc(s.media.landmarks, func(p *measuredSegment) bool { return p.video != nil && !p.video.StartsWithKeyframe })
		},
	},
	{
		item: "9.14", name: "no-average-bandwidth", severity: Error,
		summary: "A variant has no AVERAGE-BANDWIDTH.", advice: "Add the attribute.",
		variant: func(v *declaredVariant) bool { return v.own.essential() && v.AverageBandwidth == 0 },
	},
	{
		item: "9.15", name: "no-frame-rate", severity: Error,
		summary: "A variant with video has no FRAME-RATE.", advice: "Add the attribute.",
		variant: func(v *declaredVariant) bool { return v.own.essential() && v.hasVideo() && v.FrameRate == 0 },
	},
	{
		item: "9.16", name: "no-video-range", severity: Error,
		summary: "The stream has HDR video, and a video variant has no VIDEO-RANGE.", advice: "Add the attribute to every video variant.",
		stream: func(s *streamView) bool {
			isHDR := func(v *declaredVariant) bool {
				return !v.isSDR() || slices.ContainsFunc(v.own.media.formats, func(f seenFormat) bool { return cmp.Or(f.videoRange, "SDR") != "SDR" })
			}
			ladder := s.videoLadder()
			return slices.ContainsFunc(ladder, isHDR) && slices.ContainsFunc(ladder, func(v *declaredVariant) bool { return v.VideoRange == "" })
		},
	},
	{
		item: "9.18", name: "no-initial-pathway", severity: Warning,
		summary: "Content steering has no PATHWAY-ID.", advice: "Name the pathway to begin with.",
		stream: func(s *streamView) bool {
			return s.declared != nil && s.declared.Steering != nil && s.declared.Steering.PathwayID == ""
		},
	},
	{
		item: "9.19", name: "partial-scores", severity: Error,
		summary: "Some variants have a SCORE and others have none.", advice: "Give all a SCORE, or none.",
		stream: func(s *streamView) bool {
			scored := func(v *declaredVariant) bool { return v.Score > 0 }
			return slices.ContainsFunc(s.ladder(), scored) && len(slices.DeleteFunc(s.ladder(), scored)) > 0
		},
	},
	{
		item: "10.1", name: "no-gzip", severity: Error,
		summary: "A playlist is served without gzip.", advice: "Turn gzip on for playlists.",
		stream: func(s *streamView) bool {
			return !s.entry.gzipped || firstThat(s.playlists, func(p *snapshot) bool { return p.window != nil && !p.gzipped }) != nil
		},
	},
	{
		item: "11.1-11.3", name: "no-tls", severity: Warning,
		summary: "A playlist or segment is served without TLS.", advice: "Serve all over HTTPS.",
		stream: func(s *streamView) bool {
			plain := func(url string) bool { return strings.HasPrefix(url, "http:") }
			return plain(s.entry.figures.URL) || slices.ContainsFunc(s.playlists, func(p *snapshot) bool {
				return plain(p.figures.URL) || p.window != nil && len(p.window.Segments) > 0 && plain(p.window.Segments[0].URL)
			})
		},
	},
	{
		item: "13.2", name: "fairplay-method", severity: Error,
		summary: "A FairPlay key has a METHOD other than SAMPLE-AES.", advice: "Encrypt with SAMPLE-AES.",
		playlist: func(_ *streamView, s *snapshot) bool {
			return s.hasKey(func(key playlist.Key) bool {
				return key.Format == "com.apple.streamingkeydelivery" && key.Method != playlist.SampleAES
			})
		},
	},
	{
		item: "13.11", name: "sample-aes-ctr", severity: Error,
		summary: "A playlist is encrypted with SAMPLE-AES-CTR.", advice: "Encrypt with SAMPLE-AES, in the cbcs scheme.",
		playlist: func(_ *streamView, s *snapshot) bool {
			return s.hasKey(func(key playlist.Key) bool { return key.Method == playlist.SampleAESCTR })
		},
	},
	{
		item: "14.3", name: "part-hold-back", severity: Error,
		summary: "The PART-HOLD-BACK is under three part target durations.", advice: "Raise it.",
		playlist: func(_ *streamView, s *snapshot) bool {
			return s.window.Live() && s.window.ServerControl.PartHoldBack < 3*s.window.PartTarget-durationSlack
		},
	},
	{
		item: "14.4", name: "no-delta-updates", severity: Warning,
		summary: "A low-latency playlist lists over two minutes, but offers no delta updates.", advice: "Support _HLS_skip, and declare CAN-SKIP-UNTIL.",
		playlist: func(_ *streamView, s *snapshot) bool {
			w := s.window
			return w.Live() && w.PartTarget > 0 && w.Duration() > 2*time.Minute && w.ServerControl.CanSkipUntil == 0
		},
	},
}
