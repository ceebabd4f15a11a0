package player

import (
	"bytes"
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/hlsplay/hlsplay/abr"
	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/interstitial"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/playback/assemble"
	"github.com/hlsplay/hlsplay/internal/transfer/cmcd"
	"github.com/hlsplay/hlsplay/internal/transfer/query"
	"github.com/hlsplay/hlsplay/playlist"
)

// decisionTime is added to the idle timeout, to give an ad server about a minute (D.5).
const decisionTime = 50 * time.Second

// pod is one interstitial of the current break.
type pod struct {
	*scheduled
	event  *interstitial.Event // as it was when the pod was planned
	joinAt time.Duration       // how far into it a live stream was joined

	listing *task[document]
	list    *interstitial.List
	assets  []*asset

	length                     time.Duration // of the assets that have ended
	started, cancelled, failed bool
}

// asset is one playlist of a pod.
type asset struct {
	interstitial.Asset
	from    time.Duration // where in it playback begins
	request fetch.Request
	opening *task[document]
	source  *source
	over    bool
}

// document is an asset list or an asset's entry playlist.
type document struct {
	body     []byte
	transfer fetch.Info
}

// next returns the asset to play next, or nil if none is left. settled is false
// while the asset list is awaited.
func (p *pod) next() (_ *asset, settled bool) {
	if p.cancelled || p.failed || p.event.PlayoutLimit > 0 && p.joinAt+p.length >= p.event.PlayoutLimit-exactCut {
		return nil, true
	}
	for _, a := range p.assets {
		if !a.over {
			return a, true
		}
	}
	return nil, p.list != nil
}

func (p *pod) declaredLength() time.Duration {
	var total time.Duration
	if p.list != nil {
		for _, a := range p.list.Assets {
			total += a.Duration
		}
	}
	if limit := p.event.PlayoutLimit; total > 0 && (limit == 0 || total < limit) {
		return total
	}
	return p.event.Expected()
}

func (p *pod) skipControl() *SkipControl { return (*SkipControl)(p.list.Skip) }

func (p *pod) close() {
	p.listing.stop()
	for _, a := range p.assets {
		a.close()
	}
}

func (a *asset) close() {
	a.opening.stop()
	if a.source != nil {
		a.source.close()
	}
	a.source, a.over = nil, true
}

func (a *asset) ready() bool { return a.source != nil && a.source.assembler.Peek() != nil }

// loaded reports whether nothing more of the asset is to be requested.
func (a *asset) loaded() bool {
	return a.source != nil && a.source.assembler.Ready() && a.source.assembler.Horizon() >= a.source.end
}

// length returns how long the asset plays in all or, if soFar, has played.
func (a *asset) length(soFar bool) time.Duration {
	// Audio overhangs by a fraction of a frame, which must not cost a picture.
	end := min(a.source.assembler.Buffered(), a.source.assembler.PictureEnd())
	if soFar {
		end = min(end, a.source.playhead)
	}
	return max(end-a.source.origin, 0)
}

// loadPods loads the asset that plays and, once that is whole, the next one.
func (b *breaks) loadPods() {
	for _, p := range b.pods {
		b.loadList(p)
	}
	for _, p := range b.pods {
		if p.list == nil && !p.failed {
			return
		}
		before := p.length
		for _, a := range p.assets {
			if limit := p.event.PlayoutLimit; a.over || p.cancelled || limit > 0 && p.joinAt+before >= limit-exactCut {
				continue
			}
			if b.loadAsset(p, a, before); a.over {
				continue
			}
			if !a.loaded() {
				return
			}
			before += a.length(false)
		}
		if len(b.pods) == 1 && b.playing != nil {
			b.prepare(b.resumeAfter(p, before))
		}
	}
}

func (b *breaks) loadList(p *pod) {
	parent := b.primary.reference.URL
	switch {
	case p.list != nil || p.failed:
		return
	case !p.event.IsList:
		p.list = &interstitial.List{URL: parent, Assets: []interstitial.Asset{{URL: p.event.URL}}, Skip: p.event.Skip}
	case p.listing == nil:
		request := fetch.Request{URL: p.event.URL, Parent: parent, Kind: fetch.JSON}
		if p.joinAt > 0 {
			request.URL = query.Set(request.URL, "_HLS_start_offset", strconv.FormatFloat(p.joinAt.Seconds(), 'f', 3, 64))
		}
		p.listing = b.fetchFor(p.event.ID, request)
		b.loadList(p)
		return
	case !p.listing.done():
		return
	default:
		err := p.listing.err
		if err == nil {
			if p.list, err = p.event.ParseList(p.listing.value.body, p.listing.value.transfer.URL); err != nil {
				err = fmt.Errorf("asset list %s: %w", fetch.Redact(p.event.URL), err)
			}
		}
		if err != nil {
			p.failed = true
			b.leaveOut(p, err)
			return
		}
	}
	skip := p.joinAt
	for _, listed := range p.list.Assets {
		if listed.Duration > 0 && skip >= listed.Duration {
			skip -= listed.Duration
			continue
		}
		p.assets = append(p.assets, &asset{Asset: listed, from: skip, request: fetch.Request{URL: listed.URL, Parent: p.list.URL, Kind: fetch.Playlist}})
		skip = 0
	}
}

// loadAsset takes an asset a step further. before is how much of its pod plays first.
func (b *breaks) loadAsset(p *pod, a *asset, before time.Duration) {
	if a.opening == nil {
		a.opening = b.fetchFor(p.event.ID, a.request)
	}
	if !a.opening.done() {
		return
	}
	err := a.opening.err
	if a.source == nil && err == nil {
		err = b.openAsset(p, a, before)
	}
	if err == nil {
		a.source.step()
		if a == b.playing {
			return
		}
		if err = a.source.failed(); a.source.reference != nil && a.source.reference.Live() {
			err = fmt.Errorf("asset %s is not VOD", fetch.Redact(a.URL))
		} else if err == nil && a.source.assembler.Drained() {
			err = a.source.noMedia()
		}
	}
	if err != nil {
		a.close()
		p.failed = !p.event.IsList
		b.leaveOut(p, err)
	}
}

func (b *breaks) openAsset(p *pod, a *asset, before time.Duration) error {
	options := b.entryOptions()
	options.URL = a.opening.value.transfer.URL
	parsed, err := playlist.Parse(a.opening.value.body, options)
	if err != nil {
		return fmt.Errorf("playlist %s: %w", fetch.Redact(a.URL), err)
	}
	// The caller's policy may keep state about the primary content's ladder.
	loaded := reload.Loaded{Playlist: parsed, Transfer: a.opening.value.transfer}
	if a.source, err = newSource(b.session, a.request, loaded, p.event.ID, abr.NewThroughput()); err != nil {
		return err
	}
	a.source.suspended, a.source.pending = false, &target{kind: atTime, time: a.from, mode: assemble.Precise}
	if limit := p.event.PlayoutLimit; limit > 0 {
		a.source.end = a.from + limit - p.joinAt - before
	}
	return nil
}

func (b *breaks) leaveOut(p *pod, err error) {
	b.primary.warn(WarnInterstitial, b.primary.main().name(), b.at, "interstitial %q: %v", p.event.ID, err)
}

// fetchFor requests a document of an interstitial, unless it was preloaded.
func (b *breaks) fetchFor(id string, request fetch.Request) *task[document] {
	for _, early := range b.preloads {
		if t := early.task; early.TargetID == id && early.URL == request.URL && t != nil && (!t.done() || t.err == nil) {
			early.task, early.position = nil, assemble.Forever
			return t
		}
	}
	request.URL, request.Blocking, request.NoRetry = query.Set(request.URL, "_HLS_primary_id", b.id), decisionTime, true
	b.decorator(Stream{Role: RoleEntry, URL: fetch.Redact(request.URL), Interstitial: id}, cmcd.Data{})(&request)
	client := b.client
	return spawn(b.session, func(ctx context.Context) (document, error) {
		response, err := client.Get(ctx, request)
		if err != nil {
			return document{}, err
		}
		defer response.Release()
		return document{body: bytes.Clone(response.Body), transfer: response.Info}, nil
	})
}
