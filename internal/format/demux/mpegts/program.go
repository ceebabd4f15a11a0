package mpegts

import (
	"cmp"
	"slices"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/demux/es"
	"github.com/hlsplay/hlsplay/internal/format/ts"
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
	declared, sure := d.findTables(in.Data, in.More)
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
	switch {
	case declared != nil:
	case d.tables.pmt == nil:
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
func (d *Demuxer) findTables(data []byte, more bool) (streams []declaration, sure bool) {
	for range 2 { // The PMT may come before the PAT that names it.
		w := ts.Walker{Data: data, More: more}
		for p := w.Next(); p != nil; p = w.Next() {
			if sure = d.tables.pmt != nil && d.isDeclared(p.PID()); sure {
				break
			}
			if streams, complete := d.tables.feed(p); complete {
				d.tables.rewind()
				return streams, true
			}
		}
		d.tables.rewind()
	}
	return nil, sure
}

func (d *Demuxer) isDeclared(pid int) bool {
	if d.byPID != nil {
		return d.byPID[pid] != nil
	}
	return slices.ContainsFunc(d.declared, func(d declaration) bool { return d.pid == pid })
}

// guessStreams adds the streams that can be recognised without tables.
func (d *Demuxer) guessStreams(in demux.Input) []declaration {
	const mostStreams = 64
	declared := slices.Clone(d.declared)
	w := ts.Walker{Data: in.Data}
	for p := w.Next(); p != nil && len(declared) < mostStreams; p = w.Next() {
		found := guess(p)
		if found.content != ignored && !slices.ContainsFunc(declared, func(d declaration) bool { return d.pid == found.pid }) {
			declared = append(declared, found)
		}
	}
	// Nothing says that they are clear, so a key is taken to apply.
	for i := range declared {
		declared[i].encrypted = in.Key != nil && (declared[i].content == h264Video || declared[i].content == framedAudio)
	}
	return declared
}

func (d *Demuxer) readTable(p ts.Packet) error {
	if p.UnitStart() && isPES(p.Payload()) {
		d.strays[p.PID()] = true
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
	kept := map[*stream]bool{}
	for _, want := range declared {
		if want.content == ignored || want.content == unsupported || d.byPID[want.pid] != nil || d.tables.readers[want.pid] != nil {
			continue
		}
		s := oldByPID[want.pid]
		if s == nil || !s.continuesAs(want) {
			if s = newStream(want); s.video != nil && d.primer != nil && d.primer.ID == s.pid {
				s.video.Prime(d.primer)
			}
			s.begin(&d.in)
			if d.strays[s.pid] {
				d.in.out.Report(demux.LateTables, "dropped packets of PID %d that came before the PMT added it", s.pid)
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
	return s.content == d.content && s.opusCode == d.opusCode && (s.language == d.language || s.video != nil)
}

func (d *Demuxer) reportUnsupported() {
	for _, declared := range d.declared {
		if declared.content == unsupported {
			d.in.out.Report(demux.UnsupportedTrack, "PID %d carries %s, which is not supported", declared.pid, declared.name)
		}
	}
}
