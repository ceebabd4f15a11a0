package player

import (
	"bytes"
	"fmt"
	"slices"
	"sync"

	"github.com/hlsplay/hlsplay/abr"
	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/demux/fmp4"
	"github.com/hlsplay/hlsplay/internal/format/demux/mpegts"
	"github.com/hlsplay/hlsplay/internal/format/demux/packed"
	"github.com/hlsplay/hlsplay/internal/format/demux/webvtt"
	"github.com/hlsplay/hlsplay/internal/playback/assemble"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/media"
)

var batches = sync.Pool{New: func() any { return new(demux.Batch) }}

// demuxing is a stream's state from one chunk to the next.
type demuxing struct {
	demuxer demux.Demuxer
	format  demux.Format
	init    []byte
	last    *chunk   // the demuxer may still hold its last frame
	measure *measure // of last; nil if nobody listens
	router  router
}

// newDemuxer takes the video format of earlier segments, if that is known.
func newDemuxer(result *load.Result, earlier *media.Track) (demux.Demuxer, error) {
	init := result.Init
	// EXT-X-MAP cannot be revoked, so it lingers on segments of other formats.
	if format := demux.Sniff(init); format != result.Format && format != demux.Unknown {
		init = nil
	}
	switch result.Format {
	case demux.MPEGTS:
		demuxer, err := mpegts.New(init)
		if err == nil {
			demuxer.Prime(earlier)
		}
		return demuxer, err
	case demux.FMP4:
		return fmp4.New(init)
	case demux.WebVTT:
		return webvtt.New(init)
	case demux.PackedAudio:
		return packed.New(), nil
	}
	return nil, fmt.Errorf("%w: the format is unknown", ErrNotMedia)
}

// ingestLoaded demuxes the chunks that have come, in order.
func (s *source) ingestLoaded() {
	for _, st := range s.streams {
		for _, c := range st.chunks {
			s.noteTransfer(st, c)
		}
	}
	for i := 0; i < len(s.streams); i++ { // A failover may change the streams.
		for st := s.streams[i]; len(st.chunks) > 0 && !st.chunks[0].loading(); {
			c := st.chunks[0]
			s.noteTransfer(st, c)
			if err := s.ingest(st, c); err != nil && (s.goBack(st, c, err) || !s.recoverChunk(st, c, publicError(err))) {
				break
			}
			st.chunks = slices.Delete(st.chunks, 0, 1)
		}
	}
}

// ingest demuxes a chunk that has come, or says why it cannot be used.
func (s *source) ingest(st *stream, c *chunk) error {
	switch {
	case c.task == nil:
		return errGap
	case c.task.err != nil:
		return c.task.err
	case s.backupMayFill(st, c):
		return fmt.Errorf("segment %s: %w", fetch.Redact(c.url()), errNoBytes)
	}
	return s.demux(st, c, c.task.value)
}

func (s *source) noteTransfer(st *stream, c *chunk) {
	if c.observed || !c.task.done() || c.task.err != nil {
		return
	}
	info := c.task.value.Info
	c.observed, c.size = true, info.Size
	s.totals.Segments++
	s.totals.Bytes += info.Size
	if c.partial == nil {
		st.lastSize = info.Size
	}
	if st == s.main() && c.partial == nil {
		s.previousBytes = info.Size
	}
	if !st.input.Text {
		s.observe(abr.Transfer{Bytes: info.Size, Start: info.Start, FirstByte: info.FirstByte, End: info.End, Blocked: c.hint != nil})
	}
}

// link tells the assembler how a chunk follows the one before.
func (s *source) link(st *stream, c *chunk) {
	if c.tagged || c.switched || c.lost > 0 {
		s.closeDemuxer(st)
	}
	if c.lost > 0 {
		s.reportMissing(st, "", c.position-c.lost, c.lost, ErrLeftWindow)
		st.input.Skip(c.lost)
	}
	if c.tagged {
		st.input.Break()
	}
	if c.switched {
		st.lastSwitch = c.cursor
		st.input.Switch(c.how)
	}
	c.lost = 0 // The chunk may be loaded again.
}

// demux passes a loaded chunk on to the assembler.
func (s *source) demux(st *stream, c *chunk, result *load.Result) error {
	if result.Format != st.format && st.format != demux.Unknown && c.how.Tolerance > 0 {
		c.how.Tolerance = exactCut // Packagers add their own delay to MPEG-TS.
	}
	s.link(st, c)
	if st.demuxer != nil && len(result.Data) > 0 && (result.Format != st.format || !bytes.Equal(result.Init, st.init)) {
		s.closeDemuxer(st)
	}
	batch, lease := s.leaseBatch(result)
	defer lease.Release()
	continued := st.demuxer != nil
	if err := s.read(st, c, result, batch); err != nil {
		return err
	}
	own := batch.Samples[batch.Carried:]
	s.classify(st, result.Format, own)
	if first := slices.IndexFunc(own, isVideo); first >= 0 && c.partial == nil && (batch.Clipped > 0 || !own[first].Flags.Has(media.Keyframe)) {
		st.cutAnywhere = true
	}
	empty := c.partial == nil && !st.input.Text && !slices.ContainsFunc(own, isAudioOrVideo)
	videoStopped := c.partial == nil && result.Format == demux.MPEGTS && st.router.hadVideo() && !slices.ContainsFunc(batch.Samples, isVideo)
	if continued && (empty && batch.Carried == 0 || videoStopped) {
		s.closeDemuxer(st) // What it holds is from the chunk before.
	}
	s.extend(st, batch, batch.Samples[:batch.Carried], lease)
	s.reportEarlier(st, batch)
	st.last = c
	s.reportChunk(st, c, result, batch)
	st.input.Push(c.place(), s.route(st, c, batch, own, lease))
	s.succeeded(st)
	switch {
	case empty:
		s.endEmpty(st, c, batch)
	case c.window.IFramesOnly:
		s.closeDemuxer(st)
	case result.Format != demux.MPEGTS:
		s.finishMeasuring(st)
	}
	return nil
}

// read fills a batch with a chunk's samples.
func (s *source) read(st *stream, c *chunk, result *load.Result, batch *demux.Batch) error {
	if len(result.Data) == 0 {
		return nil
	}
	fresh := st.demuxer == nil
	if fresh {
		demuxer, err := newDemuxer(result, c.feed.primer.formatFor(c))
		if err != nil {
			return err
		}
		st.demuxer, st.format, st.init = demuxer, result.Format, result.Init
	}
	input := demux.Input{Data: result.Data, Key: result.Key, Part: c.partial != nil, IFrame: c.window.IFramesOnly}
	if err := st.demuxer.Demux(input, batch); err != nil {
		return err
	}
	if err := s.prime(c, batch, fresh); err != nil {
		st.demuxer = nil
		return err
	}
	if st == s.main() && s.needsEarlierKeyframe(c, batch) {
		return errNoKeyframe
	}
	if c.switched && hasProblem(batch.Problems, demux.UndecodableStart) {
		if st.hasVideo && !c.tagged && !slices.ContainsFunc(batch.Samples, isVideo) {
			if c.how.CanRewind {
				return errNoPicture
			}
			s.emit(Warning{WarnSwitchHole, c.feed.name, fetch.Redact(c.url()), c.position, "the switch loses pictures whose keyframe is out of reach"})
		}
		c.how.SameCut, c.how.Tolerance = false, 0 // Its first pictures are gone.
		st.input.Switch(c.how)
	}
	return nil
}

// endEmpty makes a hole of a segment that has given no frame, unless the demuxer
// was only holding its one picture back.
func (s *source) endEmpty(st *stream, c *chunk, batch *demux.Batch) {
	if s.closeDemuxer(st) {
		return
	}
	st.input.Skip(c.duration)
	if !hasProblem(batch.Problems, demux.UndecodableStart) {
		s.emit(Warning{WarnEmptySegment, c.feed.name, fetch.Redact(c.url()), c.position, "the segment has no audio or video frames"})
	}
}

func isVideo(sample media.Sample) bool { return sample.Track.Kind == media.Video }

func isAudioOrVideo(sample media.Sample) bool {
	return sample.Track.Kind == media.Video || sample.Track.Kind == media.Audio
}

// classify notices a main playlist that holds only subtitles.
func (s *source) classify(st *stream, format demux.Format, samples []media.Sample) {
	if st == s.main() && !st.hasPlayed && !slices.ContainsFunc(samples, isAudioOrVideo) && (format == demux.WebVTT ||
		slices.ContainsFunc(samples, func(sample media.Sample) bool { return sample.Track.Kind == media.Subtitle })) {
		st.input.Text = true
	}
}

// leaseBatch returns a batch, and a lease on it and on the bytes of result.
func (s *source) leaseBatch(result *load.Result) (*demux.Batch, *assemble.Lease) {
	batch := batches.Get().(*demux.Batch)
	var size int64
	if result != nil {
		size = int64(len(result.Data))
	}
	s.assemblerBytes += size
	return batch, assemble.NewLease(func() {
		s.assemblerBytes -= size
		s.spent = append(s.spent, memory{batch, result})
	})
}

// memory is what the samples of one chunk point into.
type memory struct {
	batch  *demux.Batch
	result *load.Result
}

// recycle frees the memory of spent chunks, once the sink has let go of it.
func (e *engine) recycle() error {
	if len(e.spent) == 0 {
		return nil
	}
	if err := e.out.release(); err != nil {
		return err
	}
	for _, spent := range e.spent {
		spent.batch.Reset()
		batches.Put(spent.batch)
		spent.result.Release()
	}
	e.spent = slices.Delete(e.spent, 0, len(e.spent))
	return nil
}

// extend passes on the frames that began in the chunk before.
func (s *source) extend(st *stream, batch *demux.Batch, samples []media.Sample, lease *assemble.Lease) {
	if len(samples) > 0 && st.last != nil {
		st.measure.add(samples, batch.Wraps)
		st.input.Extend(s.route(st, st.last, batch, samples, lease))
	}
	s.finishMeasuring(st)
}

// closeDemuxer ends a run of consecutive chunks. It reports whether the demuxer
// still held audio or video.
func (s *source) closeDemuxer(st *stream) bool {
	if st.demuxer == nil {
		s.finishMeasuring(st)
		return false
	}
	batch, lease := s.leaseBatch(nil)
	defer lease.Release()
	st.demuxer.Flush(batch)
	s.extend(st, batch, batch.Samples, lease)
	if st.last != nil {
		s.reportProblems(st.last, batch.Problems)
	}
	st.demuxer, st.router = nil, router{}
	return slices.ContainsFunc(batch.Samples, isAudioOrVideo)
}
