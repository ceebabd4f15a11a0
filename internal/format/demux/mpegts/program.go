package mpegts

import (
	"cmp"
	"slices"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/demux/es"
	"github.com/hlsplay/hlsplay/internal/format/ts"
	"github.com/hlsplay/hlsplay/media"
)

// longestWait is how many bytes of a segment in runs may wait for its tables.
const longestWait = 1 << 20

// prepare sets up the streams of a segment before its packets are read, so that
// none is lost for coming before the tables. It gathers runs until it can, and
// then returns their bytes.
func (d *Demuxer) prepare(in demux.Input) ([]byte, error) {
	if len(d.in.head) > 0 {
		d.in.head = append(d.in.head, in.Data...)
		in.Data = d.in.head
	}
	mayWait := in.More && len(in.Data) < longestWait
	if mayWait && len(in.Data) < 2*d.in.searched {
		return nil, nil // Searching only when the bytes have doubled keeps the cost linear.
	}
	declared, sure := d.findTables(in.Data, in.More, mayWait)
	if !sure && mayWait {
		if d.in.searched = len(in.Data); len(d.in.head) == 0 {
			d.in.head = slices.Clone(in.Data)
		}
		return nil, nil
	}
	if len(d.in.head) > 0 {
		d.resume(d.in.out, in.Data) // Samples are built in the gathered bytes, and not in this run.
	}
	d.in.head, d.in.prepared = nil, true
	if err := d.tables.checkWanted(); err != nil {
		return nil, err
	}
	switch {
	case declared != nil:
	case !d.tables.hasPMT() && !d.described:
		declared = d.guessStreams(in)
		if len(declared) == 0 && len(in.Data) >= ts.PacketSize {
			d.in.out.Report(demux.MissingTables, "the segment has no PAT and PMT, and no stream that can be recognised")
		}
	case d.byPID == nil:
		declared = d.declared
	default:
		d.reportUnsupported()
		return in.Data, nil
	}
	return in.Data, d.follow(declared)
}

// findTables looks ahead for a PMT, and returns its streams if they may have
// changed. It stops at a packet that the tables in force account for. sure is
// false if it reached the end of data instead.
//
// Of several programs, it chooses the first in the PAT that is on air. If mayWait
// is set, it leaves the choice open while an earlier one may yet show up.
func (d *Demuxer) findTables(data []byte, more, mayWait bool) (streams []declaration, sure bool) {
	t, best := &d.tables, -1
	defer t.rewind()
	for range 2 { // The PMT may come before the PAT that names it.
		w := ts.Walker{Data: data, More: more}
		for p := w.Next(); len(p) >= ts.HeaderSize && best != 0; p = w.Next() {
			if sure = t.chosen != nil && t.chosen.declares(p.PID()); sure {
				break
			}
			if streams, complete := t.feed(p); complete {
				return streams, true
			}
			if at := t.onAir(p); at >= 0 && (best < 0 || at < best) {
				best = at
			}
		}
		t.rewind()
	}
	if best < 0 || best >= len(t.programs) || t.chosen != nil || best > 0 && mayWait {
		return nil, sure
	}
	t.chosen = t.programs[best]
	return t.chosen.streams, true
}

// guessStreams adds the streams that can be recognised without tables.
func (d *Demuxer) guessStreams(in demux.Input) []declaration {
	const mostStreams = 64
	declared := slices.Clone(d.declared)
	w := ts.Walker{Data: in.Data}
	for p := w.Next(); len(p) >= ts.HeaderSize && len(declared) < mostStreams; p = w.Next() {
		found := guess(p)
		if found.content != ignored && !slices.ContainsFunc(declared, func(d declaration) bool { return d.pid == found.pid }) {
			declared = append(declared, found)
		}
	}
	// Nothing says that they are clear, so a key is taken to apply.
	for i := range declared {
		declared[i].encrypted = in.Key != nil && (declared[i].codec == media.H264 || declared[i].content == framedAudio)
	}
	return declared
}

func (d *Demuxer) readTable(p ts.Packet) error {
	if at := d.tables.onAir(p); at >= 0 { // The PAT has dropped our program in mid-segment.
		d.tables.chosen = d.tables.programs[at]
		return d.follow(d.tables.chosen.streams)
	}
	if payload := p.Payload(); p.UnitStart() && isPES(payload) {
		d.strays[p.PID()] = isAudioID(payload[3]) || isVideoID(payload[3]) || guess(p).kind == media.Audio
	}
	streams, complete := d.tables.feed(p)
	if complete && !d.in.hasPMT {
		d.in.hasPMT, d.in.latePMT = true, d.in.hasMedia
	}
	if streams == nil {
		return nil
	}
	return d.follow(streams)
}

// follow makes the streams match a PMT. One that stays keeps its state, even if
// its encryption begins or ends.
func (d *Demuxer) follow(declared []declaration) (err error) {
	old, oldByPID := d.streams, d.byPID
	d.declared, d.streams, d.byPID = declared, nil, map[int]*stream{}
	d.described = d.described || d.tables.chosen != nil
	kept := map[*stream]bool{}
	for _, want := range declared {
		if want.content == ignored || want.content == unsupported || d.byPID[want.pid] != nil || d.tables.readers[want.pid] != nil {
			continue
		}
		s := oldByPID[want.pid]
		if s == nil || !s.continuesAs(want) {
			s = newStream(want)
			s.prime(d.primers)
			s.begin(&d.in)
			if _, found := d.strays[s.pid]; found {
				d.in.out.Report(s.faultCode(demux.DamagedMedia), "dropped packets of PID %d that came before the PMT added it", s.pid)
			}
		} else if kept[s] = true; s.encrypted != want.encrypted {
			if s.audio != nil && d.in.hasMedia {
				err = cmp.Or(err, s.end(&d.in, es.EndOfSegment))
			}
			s.setEncrypted(want.encrypted, &d.in)
		}
		d.streams, d.byPID[want.pid] = append(d.streams, s), s
	}
	for _, s := range old {
		if !kept[s] {
			err = cmp.Or(err, s.end(&d.in, es.EndOfStream))
		}
	}
	d.reportUnsupported()
	return err
}

// continuesAs reports whether a new declaration is of the same stream. Video
// is, whatever its language: a new reader would have to wait for a keyframe.
func (s *stream) continuesAs(d declaration) bool {
	return s.content == d.content && s.codec == d.codec && s.opusCode == d.opusCode && s.descriptors == d.descriptors &&
		(s.content != pesUnits || s.streamType == d.streamType) && (s.language == d.language || s.video != nil)
}

func (s *stream) prime(tracks []*media.Track) {
	for _, track := range tracks {
		switch {
		case track.ID != s.pid:
		case s.video != nil:
			s.video.Prime(track)
		case s.audio != nil:
			s.audio.Prime(track)
		}
	}
}

// reportStrays tells of audio and video that no table lists.
func (d *Demuxer) reportStrays() {
	first := -1
	for pid, isMedia := range d.strays {
		if isMedia && d.byPID[pid] == nil && !d.tables.accountsFor(pid) && (first < 0 || pid < first) {
			first = pid
		}
	}
	if first >= 0 && !d.in.iframe {
		d.in.out.Report(demux.UnsupportedTrack, "left out the audio or video of PID %d, which no PMT lists", first)
	}
}

func (d *Demuxer) reportUnsupported() {
	for _, declared := range d.declared {
		if declared.content == unsupported {
			d.in.out.Report(demux.UnsupportedTrack, "PID %d carries %s, which is not supported", declared.pid, declared.name)
		}
	}
}
