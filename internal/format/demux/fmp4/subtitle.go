package fmp4

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/hlsplay/hlsplay/internal/format/box"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/text"
	"github.com/hlsplay/hlsplay/internal/format/text/imsc"
	"github.com/hlsplay/hlsplay/media"
)

// readCues queues the cues of a subtitle sample.
func (t *track) readCues(s media.Sample, out *demux.Batch) {
	read := t.readWebVTT
	switch s.Track.Codec {
	case media.IMSC:
		read = t.readIMSC
	case media.CEA608:
		read = t.readCaptions
	}
	if err := read(s); err != nil {
		out.Report(demux.BadSubtitle, "track %d at %v: %v", t.id, s.Time(), err)
	}
	t.cues.reached = s.PTS + s.Duration
}

// readWebVTT reads the boxes of ISO/IEC 14496-30. Each cue fills its sample.
func (t *track) readWebVTT(s media.Sample) error {
	for b := range box.All(s.Data) {
		if !b.Is("vttc") {
			continue // vtte is a time without cues, and vtta a comment.
		}
		if !box.WellFormed(b.Body) {
			return errors.New("a WebVTT cue box is malformed")
		}
		if s.Duration <= 0 && boxText(b.Body, "payl") != "" {
			return errors.New("skipped a cue whose sample has no duration")
		}
		t.cues.add(cue{
			track: s.Track, start: s.PTS, end: s.PTS + s.Duration, id: boxText(b.Body, "iden"),
			content: content{settings: boxText(b.Body, "sttg"), text: boxText(b.Body, "payl")},
		})
	}
	if !box.WellFormed(s.Data) {
		return errors.New("a WebVTT sample is malformed")
	}
	return nil
}

func boxText(parent []byte, kind string) string {
	return strings.ToValidUTF8(strings.TrimRight(string(box.Find(parent, kind)), "\x00\r\n"), "\ufffd")
}

// readIMSC reads a document, whose cues show only within their sample.
func (t *track) readIMSC(s media.Sample) error {
	cues, err := imsc.Parse(s.Data)
	slices.SortStableFunc(cues, func(a, b text.Cue) int { return cmp.Compare(a.Start, b.Start) })
	zero := t.documentZero(s, cues)
	for _, c := range cues {
		start, end := clip(s, zero, c)
		t.cues.add(cue{track: s.Track, start: start, end: end, id: c.ID, content: content{settings: c.Settings, text: c.Text}})
	}
	return err
}

// documentZero returns the time from which a document counts. That should be
// the track's zero, but some packagers count from the start of the sample.
func (t *track) documentZero(s media.Sample, cues []text.Cue) int64 {
	zero := t.editShift()
	for _, c := range cues {
		if start, end := clip(s, zero, c); start < end {
			// Only a cue that would be too late in its sample proves the point.
			t.cues.trackTimed = t.cues.trackTimed || s.Track.Ticks(c.Start) >= s.Duration
			return zero
		}
	}
	if t.cues.trackTimed {
		return zero
	}
	return s.PTS
}

// clip returns the part of a cue that lies in a sample.
func clip(s media.Sample, zero int64, c text.Cue) (start, end int64) {
	start = max(zero+min(s.Track.Ticks(c.Start), maxTicks), s.PTS)
	end = zero + min(s.Track.Ticks(c.End), maxTicks)
	if s.Duration > 0 {
		end = min(end, s.PTS+s.Duration)
	}
	return start, end
}
