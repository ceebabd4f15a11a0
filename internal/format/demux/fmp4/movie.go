package fmp4

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/hlsplay/hlsplay/internal/format/box"
	"github.com/hlsplay/hlsplay/media"
)

const (
	// maxTracks bounds the work done for each input whatever its size.
	maxTracks = 1024
	// maxTicks keeps sums of timestamps clear of overflow.
	maxTicks = 1 << 60
)

// movie is what a moov box declares.
type movie struct {
	raw     []byte // the box's body, which the descriptions point into
	tracks  []*track
	byID    map[uint32]*track
	systems []systemID

	fragmented bool // it announces fragments
	indexRead  bool // the samples of its own tables have been read
}

// track is a trak box, and how far its samples have been read.
type track struct {
	id           uint32
	handler      string
	kind         media.Kind // empty for a track that is not delivered
	timescale    int64
	descriptions []*description
	defaults     sampleDefaults
	groups       []protection // the seig entries of the moov
	// editStart is the media time at which presentation starts, and editDelay
	// the empty time before that. Both are in the track's ticks.
	editStart, editDelay int64

	cursor    *cursor // of its track fragment that is being read, or nil
	inSegment int     // its samples in this segment so far

	progress
}

// progress is the state of a track that outlives a change of moov.
type progress struct {
	current      *media.Track // of the last sample
	decodeTime   int64        // of the next sample, before edits
	lastDuration int64
	skipsSeen    int // of the fragment numbering, by its last fragment
	reorder      reorder
	cues         cueQueue
	captions     *captionTrack // nil unless it has had CEA-608
}

// sampleDefaults holds what trex and tfhd boxes say of samples.
type sampleDefaults struct {
	description, duration, size, flags uint32
}

// editShift is what the edit list adds to a media time.
func (t *track) editShift() int64 { return t.editDelay - t.editStart }

func (t *track) audioOrVideo() bool { return t.kind == media.Audio || t.kind == media.Video }

// empty reports whether the track is audio or video that has never had a sample.
func (t *track) empty() bool { return t.audioOrVideo() && t.current == nil }

func parseMovie(body []byte) (*movie, error) {
	m := &movie{raw: bytes.Clone(body), byID: map[uint32]*track{}}
	mvhd := box.Find(m.raw, "mvhd")
	m.fragmented = box.Find(m.raw, "mvex") != nil
	for b := range box.All(m.raw) {
		m.systems = appendSystem(m.systems, b)
		if !b.Is("trak") {
			continue
		}
		t, err := parseTrack(b.Body, mvhd)
		switch {
		case err != nil:
			return nil, fmt.Errorf("track %d: %w", t.id, err)
		case m.byID[t.id] != nil:
			return nil, fmt.Errorf("two tracks have the ID %d", t.id)
		case len(m.tracks) == maxTracks:
			return nil, fmt.Errorf("more than %d tracks", maxTracks)
		}
		m.tracks, m.byID[t.id] = append(m.tracks, t), t
	}
	if len(m.tracks) == 0 || !box.WellFormed(m.raw) {
		return nil, errors.New("moov box is damaged or has no tracks")
	}
	for b := range box.All(box.Find(m.raw, "mvex")) {
		r, _, _ := fullBox(b.Body)
		if t := m.byID[r.u32()]; t != nil && b.Is("trex") {
			t.defaults = sampleDefaults{description: r.u32(), duration: r.u32(), size: r.u32(), flags: r.u32()}
		}
	}
	return m, nil
}

// afterDates returns the field that follows the two dates of an mvhd, tkhd or
// mdhd box, and the rest.
func afterDates(body []byte) (uint32, []byte) {
	r, version, _ := fullBox(body)
	r.versioned(version)
	r.versioned(version)
	field := r.u32()
	return field, r.rest
}

func parseTrack(trak, mvhd []byte) (*track, error) {
	movieScale, _ := afterDates(mvhd)
	mdia := box.Find(trak, "mdia")
	id, _ := afterDates(box.Find(trak, "tkhd"))
	timescale, _ := afterDates(box.Find(mdia, "mdhd"))
	hdlr, _, _ := fullBox(box.Find(mdia, "hdlr"))
	hdlr.u32() // pre_defined
	t := &track{id: id, handler: string(hdlr.take(4)), timescale: int64(timescale)}
	if t.kind = handlerKind(t.handler); t.kind == media.Metadata && timescale == 0 {
		t.kind = "" // Damaged data must not keep the media from playing.
	}
	if t.kind == "" {
		return t, nil
	}
	if t.timescale == 0 {
		return t, errors.New("no timescale")
	}
	t.readEdits(box.Find(trak, "edts", "elst"), int64(movieScale))

	stbl := box.Find(mdia, "minf", "stbl")
	t.groups = appendGroups(nil, stbl)
	stsd, _, _ := fullBox(box.Find(stbl, "stsd"))
	stsd.u32() // entry_count
	base := media.Track{ID: int(id), Kind: t.kind, Timescale: t.timescale, Language: language(mdia), Roles: roles(trak)}
	display := readDisplay(box.Find(trak, "tkhd"), mvhd)
	for entry := range box.All(stsd.rest) {
		d, err := parseDescription(entry, base, display)
		if err != nil {
			return t, fmt.Errorf("sample entry %q: %w", entry.Type, err)
		}
		t.descriptions = append(t.descriptions, d)
	}
	if len(t.descriptions) == 0 && t.audioOrVideo() {
		return t, errors.New("no sample description")
	}
	return t, nil
}

func handlerKind(handler string) media.Kind {
	switch handler {
	case "vide":
		return media.Video
	case "soun":
		return media.Audio
	case "text", "subt", "sbtl", "clcp":
		return media.Subtitle
	case "hint", "auxv", "pict", "":
		return ""
	}
	return media.Metadata
}

// readEdits takes the empty edits and the first real one. Later edits would
// need the whole track at hand.
func (t *track) readEdits(elst []byte, movieScale int64) {
	r, version, _ := fullBox(elst)
	var empty uint64
	for count := r.u32(); count > 0; count-- {
		duration, start := r.versioned(version), int64(r.versioned(version))
		if version == 0 {
			start = int64(int32(start))
		}
		if r.u32(); r.short { // media_rate
			break
		}
		if start >= 0 {
			t.editStart = min(start, maxTicks)
			break
		}
		if duration < maxTicks && (version > 0 || duration != math.MaxUint32) { // All ones means unknown.
			empty = min(empty+duration, maxTicks)
		}
	}
	t.editDelay = min(media.Rescale(int64(empty), movieScale, t.timescale), maxTicks)
}

// roles returns the values of the kind boxes that use the scheme of DASH.
func roles(trak []byte) (names []string) {
	const most, longest = 8, 64
	for b := range box.All(box.Find(trak, "udta")) {
		r, _, _ := fullBox(b.Body)
		if !b.Is("kind") || r.text() != box.RoleScheme {
			continue
		}
		if name := r.text(); name != "" && len(name) <= longest && len(names) < most {
			names = append(names, name)
		}
	}
	return names
}

func language(mdia []byte) string {
	elng, _, _ := fullBox(box.Find(mdia, "elng"))
	tag, _, _ := strings.Cut(string(elng.rest), "\x00")
	if tag == "" {
		tag = packedLanguage(box.Find(mdia, "mdhd"))
	}
	if tag == "und" || strings.ContainsFunc(tag, func(c rune) bool { return c <= ' ' || c > 'z' }) {
		return ""
	}
	return tag
}

// packedLanguage reads three letters of five bits each.
func packedLanguage(mdhd []byte) string {
	var r reader
	_, version, _ := fullBox(mdhd)
	_, r.rest = afterDates(mdhd)
	r.versioned(version) // duration
	packed := r.u16()
	letters := []byte{byte(packed >> 10), byte(packed >> 5), byte(packed)}
	for i, letter := range letters {
		if letters[i] = letter&0x1f + 'a' - 1; letters[i] < 'a' {
			return "" // unset, or a Macintosh language code
		}
	}
	return string(letters)
}

// use returns the Track for the next sample, which stays the same pointer for
// as long as the configuration does.
func (t *track) use(d *description) *media.Track {
	if d.track != t.current {
		if t.current != nil && t.current.SameFormat(d.track) && t.current.Language == d.track.Language {
			d.track = t.current
		}
		t.current = d.track
	}
	return t.current
}
