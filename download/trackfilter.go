package download

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/box"
	"github.com/hlsplay/hlsplay/internal/format/mux"
	"github.com/hlsplay/hlsplay/internal/playback/loss"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/sink"
)

// trackFilter is the sink in front of the output. It drops the tracks that the
// format cannot carry, and tells the user which they are and what can hold them.
type trackFilter struct {
	*output
	ledger  *loss.Ledger
	blocked []int    // track IDs
	told    []string // the notices of this run

	// refusal is why audio or video is blocked, if any is. It ends a download that
	// gets nothing else.
	refusal      error
	firstBlocked *time.Duration
}

// SetTracks implements [media.Sink].
func (s *trackFilter) SetTracks(tracks []media.Track) error {
	kind := s.dest.format
	var kept []media.Track
	var refusal error
	s.blocked = s.blocked[:0]
	for i := range tracks {
		t := &tracks[i]
		fits, instead := kind.fits(t, kept)
		switch {
		case fits:
			kept = append(kept, *t)
			s.tellWhatIsLost(t)
			continue
		case instead != "":
			cause := fmt.Sprintf("%s is left out, since %s cannot carry it; %s can", nameOf(t), kind, instead)
			if isAV(t) {
				refusal = fmt.Errorf("%w: %s cannot carry %s; %s can", sink.ErrUnsupportedCodec, kind, nameOf(t), instead)
			}
			s.leaveOut(t, cause)
		}
		s.blocked = append(s.blocked, t.ID)
	}
	s.refusal = refusal
	return s.output.SetTracks(kept)
}

// WriteSample implements [media.Sink].
func (s *trackFilter) WriteSample(sample media.Sample) error {
	const longestWait = 10 * time.Second // for a track that the file can carry
	if !slices.Contains(s.blocked, sample.Track.ID) {
		return s.output.WriteSample(sample)
	}
	if s.refusal == nil || s.filled() {
		return nil
	}
	if s.firstBlocked == nil {
		s.firstBlocked = new(sample.DecodeTime())
	}
	if sample.DecodeTime()-*s.firstBlocked > longestWait {
		return s.keepError(s.refusal)
	}
	return nil
}

// whyEmpty explains a stream that has ended with nothing written.
func (s *trackFilter) whyEmpty() error {
	switch {
	case s.refusal != nil:
		return s.refusal
	case s.dest.format.isText():
		return fmt.Errorf("%w: it has no subtitles", player.ErrNoMedia)
	case slices.ContainsFunc(s.tracks, func(t media.Track) bool { return t.Kind == media.Subtitle }):
		return fmt.Errorf("%w: it has only subtitles, which can be saved as .vtt or .srt", player.ErrNoMedia)
	}
	return player.ErrNoMedia
}

// fits reports whether a track goes into a file of the format, after those kept.
// If it does not and the user would miss it, instead names a format that has room.
// Other audio and video that a writer refuses end the download with its error.
func (f format) fits(t *media.Track, kept []media.Track) (fits bool, instead format) {
	isFirst := !slices.ContainsFunc(kept, func(other media.Track) bool { return other.Kind == t.Kind })
	switch {
	case f.isText() && t.Kind == media.Subtitle:
		return isFirst, formatMP4
	case f.isText():
		return false, ""
	case f != formatTS && (t.Elementary != nil || t.Codec == media.KLV):
		return false, formatTS
	case t.Kind == media.Metadata && t.Codec == media.Unknown && t.Elementary == nil:
		return false, formatCopy
	case f.isBareAudio() && t.Kind == media.Audio:
		return isFirst && t.Codec == bareAudio[f], formatM4A
	}
	return true, ""
}

// leaveOut enters a track in the ledger. Only audio and video make the file incomplete.
func (s *trackFilter) leaveOut(t *media.Track, cause string) {
	if !s.tell(cause) || slices.ContainsFunc(s.ledger.Entries(), func(e loss.Entry) bool { return e.Cause == cause }) {
		return
	}
	hole := loss.Hole{Kind: loss.Absent, Cause: cause}
	if isAV(t) {
		hole.Kind = loss.Damaged
	}
	s.ledger.Enter(loss.Rendition{Role: loss.Main, ID: "track " + strconv.Itoa(t.ID)}, hole)
}

// tellWhatIsLost names what only MP4 can say of how video is shown.
func (s *trackFilter) tellWhatIsLost(t *media.Track) {
	const childrenAt = box.HeaderSize + 78 // in a video sample entry
	if s.dest.format != formatTS || t.Kind != media.Video {
		return
	}
	var lost []string
	if t.Display != nil {
		lost = append(lost, "rotation, mirroring or cropping")
	}
	for child := range box.All(t.SampleEntry[min(childrenAt, len(t.SampleEntry)):]) {
		switch child.Type.String() {
		case "lhvC":
			lost = append(lost, "layers")
		case "dvcC", "dvvC", "dvwC":
			lost = append(lost, "Dolby Vision")
		case "sv3d", "st3d", "vexu":
			lost = append(lost, "projection or stereo layout")
		}
	}
	if len(lost) > 0 {
		s.tell(fmt.Sprintf("MPEG-TS cannot describe the video's %s; .mp4 can", strings.Join(lost, ", nor its ")))
	}
}

// tell gives a notice once, and reports whether it is new.
func (s *trackFilter) tell(message string) bool {
	if slices.Contains(s.told, message) {
		return false
	}
	s.told = append(s.told, message)
	s.notice("%s", message)
	return true
}

// nameOf names a track for people.
func nameOf(t *media.Track) string {
	name := mux.CodecName(t)
	if t.Codec != media.Unknown {
		name = strings.ToUpper(name)
	}
	if language := mux.Language(t.Language); language != "und" {
		name += ", " + language
	}
	return fmt.Sprintf("track %d (%s)", t.ID, name)
}
