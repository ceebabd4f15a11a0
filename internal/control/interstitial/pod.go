package interstitial

import "time"

// Pod is one interstitial of a break.
type Pod struct {
	entry  *entry
	event  *Event        // as it was when the pod was planned
	joinAt time.Duration // how far into it a live stream was joined

	list   *List
	assets []*Asset      // from the one that is joined
	length time.Duration // of those that have ended

	started, cancelled, failed bool
}

// Event returns the pod's interstitial.
func (p *Pod) Event() *Event { return p.event }

// JoinAt returns how far into the pod playback begins.
func (p *Pod) JoinAt() time.Duration { return p.joinAt }

// List returns what the pod consists of, or nil while that is not known.
func (p *Pod) List() *List { return p.list }

// Settled reports whether the pod's assets are known, or cannot be.
func (p *Pod) Settled() bool { return p.list != nil || p.failed }

// Assets returns those that are to be played, or have been.
func (p *Pod) Assets() []*Asset { return p.assets }

// Played returns the length of the assets that have ended, and whether any has begun.
func (p *Pod) Played() (time.Duration, bool) { return p.length, p.started }

// Cancelled reports whether the rest of the pod is skipped.
func (p *Pod) Cancelled() bool { return p.cancelled }

// Cancel skips the rest of the pod.
func (p *Pod) Cancel() { p.cancelled = true }

// SetList takes the pod's assets, or nil if its list cannot be had.
func (p *Pod) SetList(list *List) {
	if p.list, p.failed = list, list == nil; p.failed {
		return
	}
	skip := p.joinAt
	for _, asset := range list.Assets {
		if asset.Duration > 0 && skip >= asset.Duration {
			skip -= asset.Duration
			continue
		}
		asset.from, skip = skip, 0
		p.assets = append(p.assets, &asset)
	}
}

// LeaveOut drops an asset that cannot be played. If that is the interstitial's
// only one by X-ASSET-URI, its resume offset does not apply either.
func (p *Pod) LeaveOut(asset *Asset) { asset.over, p.failed = true, !p.event.IsList }

// Allowance returns how long an asset may play if others have played for a length
// before it, and false if it is not to play at all. Zero means no limit.
func (p *Pod) Allowance(before time.Duration) (time.Duration, bool) {
	if p.cancelled || p.event.PlayoutLimit == nil {
		return 0, !p.cancelled
	}
	left := *p.event.PlayoutLimit - p.joinAt - before
	return left, left > sameFrame
}

// Next returns the asset to play next, or nil if none is left. settled is false
// while the asset list is awaited.
func (p *Pod) Next() (_ *Asset, settled bool) {
	if _, allowed := p.Allowance(p.length); !allowed || p.failed {
		return nil, true
	}
	for _, asset := range p.assets {
		if !asset.over {
			return asset, true
		}
	}
	return nil, p.list != nil
}

// DeclaredLength returns how long the list, or else the date range, says that the pod lasts.
func (p *Pod) DeclaredLength() time.Duration {
	var total time.Duration
	if p.list != nil {
		for _, asset := range p.list.Assets {
			total = min(total+asset.Duration, maxSeconds*time.Second)
		}
	}
	if limit := p.event.PlayoutLimit; total > 0 && (limit == nil || total < *limit) {
		return total
	}
	return p.event.Expected()
}

// From returns where in the asset playback begins.
func (a *Asset) From() time.Duration { return a.from }

// Over reports whether the asset has ended, or has been left out.
func (a *Asset) Over() bool { return a.over }
