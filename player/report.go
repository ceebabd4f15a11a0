package player

import (
	"slices"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
)

// reportVariant notes the variant of a chunk of the main stream.
func (s *source) reportVariant(c *chunk) {
	variant, old := c.plan.Variant, s.loadedVariant
	same := old != nil && (variant.URL == old.URL || s.renamed) && choice.Equivalent(variant, old)
	s.loadedVariant, s.renamed = variant, s.renamed && c.plan != s.plan
	if same || s.declared == nil {
		return
	}
	reason := SwitchInitial
	if old != nil {
		reason = c.reason
		s.totals.Switches++
	}
	s.emit(VariantChanged{Stream: c.feed.name, Variant: variant, Reason: reason, Position: c.position})
}

func (s *source) reportChunk(st *stream, c *chunk, result *load.Result, batch *demux.Batch) {
	if st == s.main() {
		s.reportVariant(c)
	}
	if !s.observed() {
		return
	}
	loaded := SegmentLoaded{
		Stream: c.feed.name, URL: fetch.Redact(c.url()), Segment: c.segment, Part: -1,
		Position: c.position, Duration: c.duration, Transfer: result.Info, Container: containerName(result.Format),
	}
	if c.partial != nil {
		loaded.Part = c.part
	}
	s.emit(loaded)
	s.reportProblems(c, result.Problems)
	s.reportProblems(c, batch.Problems)
	st.measure = &measure{SegmentMeasured: SegmentMeasured{SegmentLoaded: loaded}}
	st.measure.add(batch.Samples[batch.Carried:], batch.Wraps)
	st.measure.noteProblems(batch.Problems)
}

func containerName(format demux.Format) string {
	return map[demux.Format]string{demux.MPEGTS: "mpegts", demux.FMP4: "fmp4", demux.PackedAudio: "packed-audio", demux.WebVTT: "webvtt"}[format]
}

// reportEarlier reports, and takes out of a batch, the faults of the chunk before.
func (s *source) reportEarlier(st *stream, batch *demux.Batch) {
	batch.Problems = slices.DeleteFunc(batch.Problems, func(problem demux.Problem) bool {
		earlier := problem.Earlier && st.last != nil
		if earlier {
			s.reportProblems(st.last, []demux.Problem{problem})
		}
		return earlier
	})
}

func (s *source) reportProblems(c *chunk, problems []demux.Problem) {
	for _, problem := range problems {
		if problem.Code == demux.UndecodableStart && c.leadsIn {
			continue
		}
		if problem.Code == demux.UndecodableStart && c.switched && c.feed.primer.formatFor(c) != nil {
			continue // The old playlist has given those pictures, or a hole is reported.
		}
		s.emit(Warning{WarningCode(problem.Code), c.feed.name, fetch.Redact(c.url()), c.position, problem.Message})
	}
}
