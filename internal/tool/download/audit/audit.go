// Package audit reads the segments that an offline copy has saved, as the player
// would, so that the copy reports the same losses as a download and playback.
package audit

import (
	"cmp"
	"encoding/hex"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/internal/playback/extract"
	"github.com/hlsplay/hlsplay/internal/playback/loss"
	"github.com/hlsplay/hlsplay/internal/tool/download/offline"
	"github.com/hlsplay/hlsplay/internal/tool/losswatch"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/player"
)

// runSize is how many bytes of a segment are read at a time.
const runSize = 1 << 20

// Playlist audits one playlist of a copy.
type Playlist struct {
	ledger    *loss.Ledger
	rendition loss.Rendition
	iFrames   bool

	memory extract.Memory
	reader *extract.Reader
	buffer []byte
	// pending is the segment whose last frames the reader may still hold.
	pending loss.Segment
	// foreign is set once there is a track that we cannot read. The copy has it all the same.
	foreign bool
	done    int
}

// New returns the audit of a playlist, which enters what it finds in a ledger.
func New(ledger *loss.Ledger, playlist offline.Playlist) *Playlist {
	p := &Playlist{ledger: ledger, rendition: loss.Rendition{Role: loss.Role(playlist.Role), ID: playlist.Name}, iFrames: playlist.IFramesOnly}
	role := choice.Main
	if playlist.Role == player.RoleSubtitles {
		role = choice.Subtitles
	}
	p.reader = extract.NewReader(&p.memory, role, 0, true)
	return p
}

// Done returns how many entries have been added.
func (p *Playlist) Done() int { return p.done }

// Add takes the playlist's next entry, whose files are in a folder.
func (p *Playlist) Add(folder string, e *offline.Entry) {
	p.done++
	segment := loss.Segment{
		URL: cmp.Or(e.URL, e.File), Sequence: e.Sequence, Position: e.Position, Duration: e.Duration,
		Discontinuity: e.Discontinuity, WellFormed: e.File != "",
	}
	if e.File == "" || e.Discontinuity {
		p.complete(p.reader.Close())
	}
	hole := loss.Hole{Kind: loss.Missing, Position: e.Position, Duration: e.Duration, URL: e.URL, Cause: e.Cause}
	switch {
	case e.File != "":
		p.saved(folder, e, segment)
	case e.Cause == offline.ErrEmpty.Error():
		p.ledger.Loaded(p.rendition, segment)
		p.ledger.Emptied(p.rendition, e.Cause)
	case e.Cause == "":
		hole.Kind = loss.Gap
		fallthrough
	default:
		p.ledger.Skipped(p.rendition, hole)
	}
}

// End settles the holes. A copy keeps whole segments, so its last can be judged.
func (p *Playlist) End() {
	p.complete(p.reader.Close())
	p.ledger.Final(p.rendition, p.pending.Sequence)
	p.ledger.EndRendition(p.rendition)
}

func (p *Playlist) saved(folder string, e *offline.Entry, segment loss.Segment) {
	p.ledger.Loaded(p.rendition, segment)
	if e.Damage != "" {
		p.enter(segment, loss.Damaged, e.Damage)
	}
	if p.iFrames { // Their segments are cut off by design.
		return
	}
	if err := p.read(folder, e, segment); err != nil {
		p.complete(p.reader.Close())
		p.reader.Reset()
		p.enter(segment, loss.Damaged, err.Error())
	}
}

func (p *Playlist) read(folder string, e *offline.Entry, segment loss.Segment) error {
	run, err := firstRun(folder, e)
	if err != nil {
		return err
	}
	file, err := os.Open(filepath.Join(folder, e.File))
	if err != nil {
		return err
	}
	defer file.Close()
	p.reader.Begin(extract.Segment{Duration: e.Duration, Wants: extract.Wants{Plan: new(choice.Plan), NoVideo: true, NoSubtitles: true}})
	for left := e.Size; ; {
		size := min(left, runSize)
		if run.Format == demux.WebVTT {
			size = left
		}
		// The reader keeps a run until it has given out the samples in it.
		if p.memory.Recycle(); p.memory.Held() > 0 || int64(cap(p.buffer)) < size {
			p.buffer = make([]byte, size)
		}
		next := run
		left -= size
		next.Data, next.More = p.buffer[:size], left > 0
		if _, err := io.ReadFull(file, next.Data); err != nil {
			return err
		}
		reading, err := p.reader.Read(&next, 0)
		if p.take(reading, segment); err != nil || left == 0 {
			return err
		}
	}
}

// firstRun returns all that the reader needs of a segment besides its bytes.
func firstRun(folder string, e *offline.Entry) (run load.Result, err error) {
	formats := map[string]demux.Format{".ts": demux.MPEGTS, ".m4s": demux.FMP4, ".vtt": demux.WebVTT}
	run.Format = cmp.Or(formats[filepath.Ext(e.File)], demux.PackedAudio)
	if e.Init != "" {
		if run.Init, err = os.ReadFile(filepath.Join(folder, e.Init)); err != nil {
			return run, err
		}
	}
	if e.Key.File != "" {
		iv, ivErr := hex.DecodeString(strings.TrimPrefix(e.Key.IV, "0x"))
		run.Key = new(demux.Key)
		copy(run.Key.IV[:], iv)
		run.Key.Bytes, err = os.ReadFile(filepath.Join(folder, e.Key.File))
		err = errors.Join(err, ivErr)
	}
	return run, err
}

func (p *Playlist) take(reading extract.Reading, segment loss.Segment) {
	for _, remainder := range reading.Earlier {
		p.complete(remainder)
	}
	if len(reading.Earlier) > 0 {
		p.pending = segment
	}
	release(reading.Runs)
	p.note(segment, reading.Problems)
	p.complete(reading.End)
}

// complete takes the end of the pending segment.
func (p *Playlist) complete(remainder extract.Remainder) {
	release(remainder.Runs)
	p.note(p.pending, remainder.Problems)
	if remainder.Measured {
		spans := make([]player.TrackSpan, len(remainder.Spans))
		for i, span := range remainder.Spans {
			spans[i] = player.TrackSpan(span)
		}
		p.ledger.Measured(p.rendition, p.pending, losswatch.Spans(spans))
	}
}

func (p *Playlist) note(segment loss.Segment, problems []demux.Problem) {
	for _, problem := range problems {
		switch kind, isHole := losswatch.HoleOf(player.WarningCode(problem.Code)); {
		case problem.Code == demux.UnsupportedTrack:
			p.foreign = true
		case problem.Code == extract.EmptySegment && !p.foreign:
			p.ledger.Emptied(p.rendition, problem.Message)
		case isHole:
			p.enter(segment, kind, problem.Message)
		}
	}
}

func (p *Playlist) enter(segment loss.Segment, kind loss.Kind, cause string) {
	p.ledger.Enter(p.rendition, loss.Hole{Kind: kind, Position: segment.Position, URL: segment.URL, Cause: cause})
}

func release(runs []*demuxed.Run) {
	for _, run := range runs {
		run.Release()
	}
}
