package steering

import (
	"maps"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/playlist"
)

// detour is how long a pathway is avoided that was left only for a gap. Steering
// would otherwise lead straight back to it.
const detour = 30 * time.Second

// Pathways knows which pathway is in use, and which is to be preferred. The zero
// value stands for a stream that is not steered.
type Pathways struct {
	current  string
	manifest *Manifest
	avoided  map[string]time.Time // pathway to the end of its penalty
}

// NewPathways returns the state before the first manifest.
func NewPathways(declared *playlist.Multivariant) Pathways {
	if declared.Steering == nil || len(declared.Variants) == 0 {
		return Pathways{}
	}
	p := Pathways{current: declared.Steering.PathwayID, avoided: make(map[string]time.Time)}
	if !slices.ContainsFunc(declared.Variants, func(variant playlist.Variant) bool { return variant.PathwayID == p.current }) {
		p.current = declared.Variants[0].PathwayID
	}
	return p
}

// Current returns the pathway in use, which is empty without steering.
func (p *Pathways) Current() string { return p.current }

// Manifest returns the newest manifest, or nil.
func (p *Pathways) Manifest() *Manifest { return p.manifest }

// SetManifest takes a new manifest.
func (p *Pathways) SetManifest(manifest *Manifest) { p.manifest = manifest }

// Filter returns the variants of the pathway in use, or all if it has none.
func (p *Pathways) Filter(variants []*playlist.Variant) []*playlist.Variant {
	if !Offers(variants, p.current) || p.current == "" {
		return variants
	}
	return slices.DeleteFunc(slices.Clone(variants), func(variant *playlist.Variant) bool { return variant.PathwayID != p.current })
}

// Offers reports whether some variant is on a pathway.
func Offers(variants []*playlist.Variant, id string) bool {
	return slices.ContainsFunc(variants, func(variant *playlist.Variant) bool { return variant.PathwayID == id })
}

// Rank orders pathways, lowest first. It is negative for one that the manifest
// rules out.
func (p *Pathways) Rank(id string, now time.Time) int {
	const afterAllOthers = 1 << 20
	rank := 0
	if p.manifest != nil {
		if rank = slices.Index(p.manifest.Priority, id); rank < 0 && id != p.current {
			return -1
		}
	}
	if now.Before(p.avoided[id]) {
		rank += afterAllOthers
	}
	return max(rank, 0)
}

// Enter applies a pathway, and reports whether that is a change. failed puts a
// penalty on the one that is left.
func (p *Pathways) Enter(id string, failed bool, now time.Time) bool {
	if p.current == "" || id == p.current {
		return false
	}
	maps.DeleteFunc(p.avoided, func(_ string, until time.Time) bool { return !now.Before(until) })
	if failed {
		p.avoided[p.current] = now.Add(Penalty)
	} else if p.manifest != nil && p.Rank(p.current, now) < p.Rank(id, now) {
		p.avoided[p.current] = now.Add(detour)
	}
	p.current = id
	return true
}

// Preferred returns the pathway that should be in use among some variants (7.5),
// and when the penalty on a better one ends, or the zero time.
func (p *Pathways) Preferred(variants []*playlist.Variant, now time.Time) (id string, recheck time.Time) {
	if p.manifest == nil {
		return p.current, recheck
	}
	for _, id := range p.manifest.Priority {
		switch until := p.avoided[id]; {
		case !Offers(variants, id):
		case !now.Before(until):
			return id, recheck
		case recheck.IsZero() || until.Before(recheck):
			recheck = until
		}
	}
	return p.current, recheck
}
