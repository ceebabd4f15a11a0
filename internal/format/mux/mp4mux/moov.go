package mp4mux

import (
	"math"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/language"

	mp4box "github.com/hlsplay/hlsplay/internal/format/box"
	"github.com/hlsplay/hlsplay/internal/format/mux"
	"github.com/hlsplay/hlsplay/media"
)

// movieTimescale is fine enough for an edit to name one tick of common tracks.
const movieTimescale = 90000

// movie makes a moov box.
type movie struct {
	tracks   []*track
	origin   time.Duration
	metadata Metadata
	// indexed is false for the moov that heads the fragments, which has no
	// samples and no durations.
	indexed bool
}

func (m movie) boxes() []box {
	var traks, defaults []box
	var duration int64
	var lastNumber uint32
	for _, t := range m.tracks {
		trak, length := m.trak(t)
		traks, duration, lastNumber = append(traks, trak), max(duration, length), max(lastNumber, t.number)
		defaults = append(defaults, newBox("trex", full(0, 0).u32(t.number).u32(1).zeros(12)))
	}
	const normalRate, fullVolume = 1 << 16, 1 << 8
	created := m.metadata.created()
	v := versionFor(max(duration, created/2)) // Every reader takes a date as unsigned.
	header := full(v, 0).time(v, created).time(v, created).u32(movieTimescale).time(v, duration).
		u32(normalRate).u16(fullVolume).zeros(10).matrix(identity).zeros(24).u32(lastNumber + 1)
	boxes := append([]box{newBox("mvhd", header)}, traks...)
	if !m.indexed {
		boxes = append(boxes, newBox("mvex", nil, defaults...))
	}
	return append(boxes, m.metadata.boxes()...)
}

var identity = [9]int32{1 << 16, 0, 0, 0, 1 << 16, 0, 0, 0, 1 << 30}

func matrix(t *media.Track) [9]int32 {
	if t.Display == nil {
		return identity
	}
	return t.Display.Matrix
}

func (f fields) matrix(m [9]int32) fields {
	for _, value := range m {
		f = f.u32(uint32(value))
	}
	return f
}

// brands returns the three compatible brands that end ftyp. That box cannot grow once
// it is written, so those of AV1 and Dolby Vision replace old ones that no player needs.
func (m movie) brands() fields {
	av1, dolby := "iso2", "mp41"
	for _, t := range m.tracks {
		for _, f := range t.formats {
			if f.track.Codec == media.AV1 {
				av1 = "av01"
			}
			if _, others := keptOfEntry(f.track.SampleEntry, "", ""); f.track.Kind == media.Video && hasDolbyVision(others) {
				dolby = "dby1"
			}
		}
	}
	return fields(av1 + "iso6" + dolby)
}

func hasDolbyVision(boxes []byte) bool {
	return slices.ContainsFunc([]string{"dvcC", "dvvC", "dvwC"}, func(kind string) bool { return mp4box.Find(boxes, kind) != nil })
}

// trak also returns the time at which the track ends, in the movie's ticks.
func (m movie) trak(t *track) (box, int64) {
	tables := newTables(&index{}, t.Declared.Timescale)
	if m.indexed {
		tables = newTables(&t.index, t.Declared.Timescale)
	}
	edits, duration := m.edits(t, tables)
	children := []box{m.trackHeader(t, duration), newBox("edts", nil, edits), mediaBox(t, tables)}
	if labels := labels(&t.Declared); labels != nil {
		children = append(children, newBox("udta", labels))
	}
	return newBox("trak", nil, children...), duration
}

// edits starts the track at its distance from the origin, and hides reordering
// delay and the samples at either end that are only there to be decoded.
func (m movie) edits(t *track, tables tables) (box, int64) {
	const normalRate, emptyEdit = 1 << 16, -1
	start, end := t.ShownFrom, t.ShownTo
	if !t.Shown {
		start, end = t.Cursor.Last, t.Cursor.Last
	} else if t.HiddenAt != nil {
		end = min(end, *t.HiddenAt)
	}
	delay := max(media.Rescale(int64(t.Declared.Time(start)-m.origin), int64(time.Second), movieTimescale), 0)
	skip := tables.scale(start - t.FirstDTS)
	var length int64 // in a fragmented file, zero stands for all that follows
	if m.indexed {
		length = max(media.Rescale(end-start, t.Declared.Timescale, movieTimescale), 1)
	}
	v := versionFor(max(delay, skip, length))
	f := full(v, 0).u32(1)
	if delay > 0 {
		f = full(v, 0).u32(2).time(v, delay).time(v, emptyEdit).u32(normalRate)
	}
	edits := newBox("elst", f.time(v, length).time(v, skip).u32(normalRate))
	if !m.indexed {
		return edits, 0
	}
	return edits, delay + length
}

func (m movie) trackHeader(t *track, duration int64) box {
	const enabled, inMovie, fullVolume = 1, 2, 1 << 8
	flags := uint32(inMovie)
	if m.chosen(t.Declared.Kind) == t {
		flags |= enabled
	}
	var group, volume, width, height int
	switch first := &t.formats[0].track; first.Kind {
	case media.Audio:
		group, volume = 1, fullVolume
	case media.Subtitle:
		group = 2
	default:
		group, width, height = 3, first.Width<<16, first.Height<<16
		if aspect := first.PixelAspect; aspect[0] > 0 && aspect[1] > 0 {
			width = int(min(media.Rescale(int64(width), int64(aspect[1]), int64(aspect[0])), math.MaxInt32))
		}
		if d := first.Display; d != nil && d.Width > 0 && d.Height > 0 {
			width, height = int(d.Width), int(d.Height)
		}
	}
	v := versionFor(duration)
	return newBox("tkhd", full(v, flags).time(v, 0).time(v, 0).u32(t.number).zeros(4).time(v, duration).
		zeros(10).u16(group).u16(volume).zeros(2).matrix(matrix(&t.formats[0].track)).u32(uint32(width)).u32(uint32(height)))
}

// chosen returns the track of a kind that plays unasked. Subtitles need have none.
func (m movie) chosen(kind media.Kind) *track {
	var first *track
	for _, t := range m.tracks {
		switch {
		case t.Declared.Kind != kind:
		case t.Declared.Default:
			return t
		case first == nil && kind != media.Subtitle:
			first = t
		}
	}
	return first
}

func mediaBox(t *track, tables tables) box {
	const selfContained = 1
	handler, header := "vide", newBox("vmhd", full(0, 1).zeros(8))
	switch t.Declared.Kind {
	case media.Audio:
		handler, header = "soun", newBox("smhd", full(0, 0).zeros(4))
	case media.Subtitle:
		handler, header = "sbtl", newBox("nmhd", full(0, 0))
	}
	var packedLanguage int
	for _, letter := range mux.Language(t.Declared.Language) {
		packedLanguage = packedLanguage<<5 | int(letter-0x60)
	}
	v := versionFor(tables.duration())
	children := []box{
		newBox("mdhd", full(v, 0).time(v, 0).time(v, 0).u32(uint32(tables.timescale)).
			time(v, tables.duration()).u16(packedLanguage).zeros(2)),
		newBox("hdlr", full(0, 0).zeros(4).text(handler).zeros(12).text(name(&t.Declared)).u8(0)),
	}
	if tag, err := language.Parse(t.Declared.Language); err == nil && strings.Contains(tag.String(), "-") {
		children = append(children, newBox("elng", full(0, 0).text(tag.String()).u8(0)))
	}
	location := newBox("dinf", nil, newBox("dref", full(0, 0).u32(1).box("url ", full(0, selfContained))))
	return newBox("mdia", nil, append(children, newBox("minf", nil, header, location, sampleTable(t, tables)))...)
}

func sampleTable(t *track, tables tables) box {
	descriptions := full(0, 0).u32(uint32(len(t.formats)))
	for _, format := range t.formats {
		descriptions = descriptions.u8(format.entry...)
	}
	boxes := append([]box{newBox("stsd", descriptions)}, tables.boxes()...)
	return newBox("stbl", nil, append(boxes, rollGroup(t.formats[0].track.Codec, tables.chunks)...)...)
}

// rollGroup says how many audio frames to decode ahead of a seek. Without it
// Apple's players assume 2,112 samples of AAC priming and shift the sound.
func rollGroup(codec media.Codec, chunks []chunk) []box {
	distance := map[media.Codec]int{media.AAC: -1, media.Opus: -4}[codec]
	if distance == 0 || len(chunks) == 0 {
		return nil
	}
	var samples uint32
	for _, c := range chunks {
		samples += c.samples
	}
	return []box{
		newBox("sgpd", full(1, 0).text("roll").u32(2).u32(1).u16(distance)),
		newBox("sbgp", full(0, 0).text("roll").u32(1).u32(samples).u32(1)),
	}
}

func labels(t *media.Track) fields {
	var f fields
	if name := name(t); name != "" {
		f = f.box("name", []byte(name))
	}
	const forced = "forced-subtitle"
	roles := t.Roles
	if t.Forced && !slices.Contains(roles, forced) {
		roles = append(slices.Clip(roles), forced)
	}
	for _, role := range roles {
		f = f.box("kind", full(0, 0).text(mp4box.RoleScheme).u8(0).text(role).u8(0))
	}
	return f
}

func name(t *media.Track) string { return strings.ReplaceAll(t.Name, "\x00", "") }
