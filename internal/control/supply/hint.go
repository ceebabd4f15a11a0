package supply

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/task"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/playlist"
)

// hint is the download of a resource that a preload hint announced (6.3.8).
// Parts take their bytes from it once the playlist lists them.
type hint struct {
	playlist.PreloadHint
	task *task.Task[struct{}]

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

// startHint begins to download what a playlist announces.
func startHint(origin *Origin, w *reload.Window, announced playlist.PreloadHint, decorate func(*fetch.Request)) *hint {
	client, loader := origin.client, origin.loader
	h := &hint{PreloadHint: announced, grown: make(chan struct{})}
	request := fetch.Request{URL: h.URL, Parent: w.URL, Kind: fetch.Segment, Range: fetch.Range(h.Range), Blocking: 3 * w.Target()}
	decorate(&request)
	h.task = task.Go(origin.tasks, func(ctx context.Context) (struct{}, error) {
		if h.Type == playlist.HintMap {
			return struct{}{}, loader.PreloadInit(ctx, w.URL, w.NextPeriod(), &playlist.Init{URL: h.URL, Range: h.Range})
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
