package player_test

import (
	"fmt"
	"hash/crc32"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

// dump describes a playback in text: its outcome and samples, and then its events
// and requests, sorted. It leaves out moments, since retries have random jitter.
func (p *playback) dump(origin *hlstest.Origin, err error) string {
	return p.dumpSamples(err) + "\nevents\n" + p.dumpEvents() + "\nrequests\n" + dumpRequests(origin)
}

// sampleRun is consecutive samples of one track, from one source, at a steady step.
type sampleRun struct {
	first, last delivered
	count, keys int
	checksum    uint32 // of the times, flags and bytes of all
}

func (r *sampleRun) continuedBy(next delivered) bool {
	const rounding = 1 // tick
	stray := next.DTS - r.last.DTS - r.last.Duration
	return isTimed(next) && max(stray, -stray) <= rounding && next.frame.Source == r.last.frame.Source && next.frame.Stream == r.last.frame.Stream &&
		next.Flags&^media.Keyframe == r.last.Flags&^(media.Keyframe|media.Discontinuity)
}

func (r *sampleRun) add(sample delivered) {
	r.last, r.count = sample, r.count+1
	if sample.Flags.Has(media.Keyframe) {
		r.keys++
	}
	r.checksum = crc32.Update(r.checksum, crc32.IEEETable, fmt.Append(nil, sample.DTS, sample.PTS, sample.Duration, sample.Flags, sample.checksum))
}

func (r *sampleRun) String() string {
	s := r.first
	return fmt.Sprintf("  %s/%s #%d dts %d pts %d to %d flags %d: %d samples, %d keyframes, crc %08x\n",
		s.frame.Stream, s.frame.Source, s.frame.Index, s.DTS, s.PTS, r.last.DTS+r.last.Duration, s.Flags, r.count, r.keys, r.checksum)
}

func (p *playback) dumpSamples(err error) string {
	runs := make(map[string][]*sampleRun)
	var order []byte
	for _, sample := range p.samples {
		track := fmt.Sprintf("track %d: %s %s %q, %d Hz", sample.Track.ID, sample.Track.Kind, sample.Track.Codec, sample.Track.Language, sample.Track.Timescale)
		list := runs[track]
		// Cues never continue each other, so ten share a line.
		if len(list) == 0 || !list[len(list)-1].continuedBy(sample) && (isTimed(sample) || list[len(list)-1].count == 10) {
			list = append(list, &sampleRun{first: sample})
		}
		list[len(list)-1].add(sample)
		runs[track], order = list, append(order, byte(sample.Track.ID))
	}
	var text strings.Builder
	fmt.Fprintf(&text, "error: %v\norder of %d samples across tracks: crc %08x\n", err, len(order), crc32.ChecksumIEEE(order))
	for _, track := range slices.Sorted(maps.Keys(runs)) {
		text.WriteString(track + "\n")
		for _, run := range runs[track] {
			text.WriteString(run.String())
		}
	}
	return text.String()
}

func (p *playback) dumpEvents() string {
	var lines []string
	for _, event := range p.events {
		switch event := event.(type) {
		case player.PlaylistLoaded, player.SegmentLoaded, player.SegmentMeasured, player.Recovered:
		case player.Started:
			lines = append(lines, fmt.Sprintf("  started at %v\n", event.Position))
		default:
			lines = append(lines, "  "+event.String()+"\n")
		}
	}
	slices.Sort(lines)
	return strings.Join(slices.Compact(lines), "")
}

var numberedFile = regexp.MustCompile(`^(.*/)([0-9.]+)(\.[a-z0-9]+)$`)

// dumpRequests lists each resource once, with the numbered ones of a folder in one line.
func dumpRequests(origin *hlstest.Origin) string {
	numbers := make(map[string][]string)
	for _, request := range origin.Requests() {
		name, number := request.URL.Host+request.URL.Path, ""
		if parts := numberedFile.FindStringSubmatch(name); parts != nil {
			name, number = parts[1]+"*"+parts[3], parts[2]
		}
		numbers[name] = append(numbers[name], number)
	}
	var text strings.Builder
	for _, name := range slices.Sorted(maps.Keys(numbers)) {
		slices.SortFunc(numbers[name], func(a, b string) int { return strings.Compare(fmt.Sprintf("%8s", a), fmt.Sprintf("%8s", b)) })
		text.WriteString("  " + strings.TrimSpace(name+" "+strings.Join(slices.Compact(numbers[name]), " ")) + "\n")
	}
	return text.String()
}
