package player

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/playlist"
)

// hint is the download of a resource that a preload hint announced (6.3.8).
// Parts take their bytes from it once the playlist lists them.
type hint struct {
	playlist.PreloadHint
	task *task[struct{}]

	mu       sync.Mutex
	data     []byte
	arrivals []arrival
	ended    bool
	err      error
	grown    chan struct{} // closed, and replaced, on each change
}

// arrival says when data had reached a length.
type arrival struct {
	length int
	at     time.Time
}

// covers reports whether the hint's bytes include a range of a resource.
func (h *hint) covers(url string, r playlist.ByteRange) bool {
	if h.URL != url || r.Offset < h.Range.Offset {
		return false
	}
	return h.Range.Length == 0 || r.Length > 0 && r.Offset+r.Length <= h.Range.Offset+h.Range.Length
}

func (st *stream) hintFor(part *playlist.Part) *hint {
	for _, h := range st.hints {
		if part != nil && h.Type == playlist.HintPart && h.covers(part.URL, part.Range) {
			return h
		}
	}
	return nil
}

func (st *stream) dropHints() {
	for _, h := range st.hints {
		h.task.stop()
	}
	st.hints = nil
}

// followHints requests what a playlist announces, and cancels what it has withdrawn.
func (s *source) followHints(st *stream) {
	f := st.cursor.feed
	if f == nil || len(st.hints) == 0 && len(f.window.PreloadHints) == 0 {
		return
	}
	w := f.window
	st.hints = slices.DeleteFunc(st.hints, func(h *hint) bool {
		unwanted := !st.wants(h)
		if unwanted {
			h.task.stop()
		}
		return unwanted
	})
	atEdge := st.cursor.position >= w.Edge()-w.PartTarget/2
	if !s.lowLatency(w) || !atEdge || st.wholeOnly == st.cursor.id+1 || s.exhausted(st) {
		return
	}
	for _, kind := range []playlist.HintType{playlist.HintPart, playlist.HintMap} {
		at := slices.IndexFunc(w.PreloadHints, func(announced playlist.PreloadHint) bool { return announced.Type == kind })
		if at < 0 {
			continue
		}
		if announced := w.PreloadHints[at]; !slices.ContainsFunc(st.hints, func(h *hint) bool { return h.covers(announced.URL, announced.Range) }) {
			st.hints = append(st.hints, s.requestHint(st, announced))
		}
	}
}

// wants reports whether a hint is still announced, or holds a part that is due.
func (st *stream) wants(h *hint) bool {
	w := st.cursor.feed.window
	if slices.ContainsFunc(st.chunks, func(c *chunk) bool { return c.hint == h }) ||
		slices.ContainsFunc(w.PreloadHints, func(announced playlist.PreloadHint) bool { return h.covers(announced.URL, announced.Range) }) {
		return true
	}
	for id, from := st.cursor.id, st.cursor.part; id <= w.Next(); id, from = id+1, 0 {
		if segment := w.At(id); segment != nil && from < len(segment.Parts) &&
			slices.ContainsFunc(segment.Parts[from:], func(part playlist.Part) bool { return h.covers(part.URL, part.Range) }) {
			return true
		}
	}
	return false
}

func (s *source) requestHint(st *stream, announced playlist.PreloadHint) *hint {
	w, client, loader := st.cursor.feed.window, s.client, s.loader
	h := &hint{PreloadHint: announced, grown: make(chan struct{})}
	request := fetch.Request{URL: h.URL, Parent: w.URL, Kind: fetch.Segment, Range: fetch.Range(h.Range), Blocking: 3 * w.Target()}
	s.decorator(st.cursor.feed.name, s.clientData(st, w.PartTarget))(&request)
	h.task = spawn(s.session, func(ctx context.Context) (struct{}, error) {
		if h.Type == playlist.HintMap {
			return struct{}{}, loader.PreloadInit(ctx, w.URL, &playlist.Init{URL: h.URL, Range: h.Range})
		}
		h.add(nil, h.download(ctx, client, request))
		return struct{}{}, nil
	})
	return h
}

// download returns io.EOF at the end of the resource.
func (h *hint) download(ctx context.Context, client *fetch.Client, request fetch.Request) error {
	body, err := client.Open(ctx, request)
	if err != nil {
		return err
	}
	defer body.Close()
	h.add(nil, nil)
	buffer := make([]byte, 32<<10)
	for {
		n, err := body.Read(buffer)
		if h.add(buffer[:n], nil); err != nil {
			return err
		}
	}
}

func (h *hint) add(data []byte, end error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.data, h.ended, h.err = append(h.data, data...), end != nil, end
	h.arrivals = append(h.arrivals, arrival{len(h.data), time.Now()})
	close(h.grown)
	h.grown = make(chan struct{})
}

// load loads a part from the hint's bytes or, failing that, by its own request.
func (h *hint) load(ctx context.Context, loader *load.Loader, job load.Job) (*load.Result, error) {
	var transfer fetch.Info
	if job.Prefetched, transfer = h.await(ctx, job.Part); job.Prefetched == nil {
		return loader.Load(ctx, job)
	}
	result, err := loader.Load(ctx, job)
	if err == nil && result.Info.Start.IsZero() {
		result.Info = transfer
	}
	return result, err
}

// await returns a copy of a part's bytes, or nil if the hint fails to bring them.
func (h *hint) await(ctx context.Context, part *playlist.Part) ([]byte, fetch.Info) {
	from := part.Range.Offset - h.Range.Offset
	for {
		h.mu.Lock()
		data, arrivals, ended, failed, grown := h.data, h.arrivals, h.ended, !errors.Is(h.err, io.EOF), h.grown
		h.mu.Unlock()
		to := from + part.Range.Length
		if part.Range.Length == 0 {
			to = int64(len(data))
		}
		if to > from && to <= int64(len(data)) && (part.Range.Length > 0 || ended && !failed) {
			reach := func(length int64) time.Time {
				return arrivals[slices.IndexFunc(arrivals, func(a arrival) bool { return int64(a.length) >= length })].at
			}
			// The server held the bytes back until they existed, so time them from their first.
			first := reach(from + min(from, 1))
			return bytes.Clone(data[from:to]), fetch.Info{URL: h.URL, Size: to - from, Attempts: 1, Start: first, FirstByte: first, End: reach(to)}
		}
		if ended {
			return nil, fetch.Info{}
		}
		// The part is listed, so silence now means that the download is stuck.
		timer := time.NewTimer(max(2*part.Duration, time.Second))
		select {
		case <-grown:
			timer.Stop()
			continue
		case <-timer.C:
		case <-ctx.Done():
			timer.Stop()
		}
		return nil, fetch.Info{}
	}
}
