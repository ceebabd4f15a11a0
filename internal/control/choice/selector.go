package choice

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/steering"
	"github.com/hlsplay/hlsplay/playlist"
)

// ErrNoVariant means that the preferences rule out every variant.
var ErrNoVariant = errors.New("no variant can be played")

// Reason says why a variant was chosen. Its values are the player's.
type Reason string

// The reasons.
const (
	Initial  Reason = "initial"
	Adaptive Reason = "adaptive"
	Manual   Reason = "manual"
	Failover Reason = "failover"
	Steered  Reason = "steering"
)

// Planner returns the playlists to load under a variant.
type Planner func(presentation *playlist.Multivariant, variant *playlist.Variant) Plan

// Preferences are the caller's choices.
type Preferences struct {
	Limits Limits
	Wishes Wishes
	// Pin, if set, picks the variant by its index among the eligible ones.
	Pin func([]playlist.Variant) int
	// NoFailover rules out backups and steering.
	NoFailover bool
	// Planner, if set, stands in for [NewPlan] with Wishes.
	Planner Planner
}

// Selector says which variant and renditions to load. It does no I/O and reads
// no clock.
type Selector struct {
	preferences  Preferences
	declared     *playlist.Multivariant
	presentation *playlist.Multivariant // declared, with the steering clones added
	eligible     []*playlist.Variant
	ladder       [][]*playlist.Variant // within the pathway in use
	plans        map[*playlist.Variant]*Plan

	plan      *Plan
	reason    Reason
	pathways  steering.Pathways
	penalties Penalties
}

// NewSelector returns a selector whose plan is the pinned variant's, or else the lowest's.
func NewSelector(declared *playlist.Multivariant, preferences Preferences) (*Selector, error) {
	s := new(Selector)
	if !preferences.NoFailover {
		s.pathways = steering.NewPathways(declared)
	}
	if err := s.rebuild(declared, preferences); err != nil {
		return nil, err
	}
	first := s.ladder[0][0]
	if preferences.Pin != nil {
		first = s.pinned()
	}
	s.Choose(first, Initial)
	return s, nil
}

// rebuild derives the variants to choose from. If there are none, nothing changes.
func (s *Selector) rebuild(declared *playlist.Multivariant, preferences Preferences) error {
	presentation := s.pathways.Manifest().Apply(declared)
	eligible := Eligible(presentation.Variants, preferences.Limits)
	if len(eligible) == 0 {
		return fmt.Errorf("%w: of the %d listed, none has supported codecs and video range", ErrNoVariant, len(presentation.Variants))
	}
	s.declared, s.preferences, s.presentation, s.eligible = declared, preferences, presentation, eligible
	s.plans = make(map[*playlist.Variant]*Plan)
	s.buildLadder()
	return nil
}

// buildLadder takes the variants of the pathway in use. If no video is wanted, it
// takes those that load none, unless all do.
func (s *Selector) buildLadder() {
	variants := s.pathways.Filter(s.eligible)
	if s.preferences.Wishes.Video.Mode == None {
		loadsVideo := func(variant *playlist.Variant) bool {
			return !AudioOnly(variant) && s.planFor(variant).Main.URL == variant.URL
		}
		if sound := slices.DeleteFunc(slices.Clone(variants), loadsVideo); len(sound) > 0 {
			variants = sound
		}
	}
	s.ladder = Ladder(variants)
}

// Plan returns what is to be loaded next, and why. The pointer changes whenever
// the choice may have.
func (s *Selector) Plan() (*Plan, Reason) { return s.plan, s.reason }

// Presentation returns the multivariant playlist with the steering clones added.
func (s *Selector) Presentation() *playlist.Multivariant { return s.presentation }

// Pathway returns the pathway in use, which is empty without steering.
func (s *Selector) Pathway() string { return s.pathways.Current() }

// Penalties returns the record of failed playlists.
func (s *Selector) Penalties() *Penalties { return &s.penalties }

// Adapts reports whether there are variants to adapt among.
func (s *Selector) Adapts() bool { return s.preferences.Pin == nil && len(s.ladder) > 1 }

// Ladder returns the rungs of the pathway in use, from worst to best.
func (s *Selector) Ladder() [][]*playlist.Variant { return s.ladder }

// IFrameVariants returns those that may be played, from worst to best.
func (s *Selector) IFrameVariants() []*playlist.Variant {
	return s.pathways.Filter(Eligible(s.presentation.IFrameVariants, s.preferences.Limits))
}

// Choose makes a variant the one to load from.
func (s *Selector) Choose(variant *playlist.Variant, reason Reason) {
	s.plan, s.reason = s.planFor(variant), reason
}

func (s *Selector) planFor(variant *playlist.Variant) *Plan {
	plan, known := s.plans[variant]
	if known {
		return plan
	}
	if planner := s.preferences.Planner; planner != nil {
		plan = new(planner(s.presentation, variant))
	} else {
		plan = new(NewPlan(s.presentation, variant, s.preferences.Wishes))
	}
	s.plans[variant] = plan
	return plan
}

// pinned returns the variant that the caller's function picks.
func (s *Selector) pinned() *playlist.Variant {
	candidates := s.pathways.Filter(s.eligible)
	values := make([]playlist.Variant, len(candidates))
	for i, variant := range candidates {
		values[i] = *variant
	}
	return candidates[max(min(s.preferences.Pin(values), len(values)-1), 0)]
}

// counterpart returns the variant of the pathway in use that is most like the plan's.
func (s *Selector) counterpart() *playlist.Variant {
	old := s.plan.Variant
	likeness := func(variant *playlist.Variant) []int64 {
		return []int64{
			one(Equivalent(variant, old)), one(variant.URL == old.URL && variant.Audio == old.Audio), one(variant.Line == old.Line),
			one(AudioOnly(variant) == AudioOnly(old)), -max(variant.Bandwidth-old.Bandwidth, old.Bandwidth-variant.Bandwidth),
		}
	}
	return slices.MaxFunc(s.pathways.Filter(s.eligible), func(a, b *playlist.Variant) int { return slices.Compare(likeness(a), likeness(b)) })
}

func one(set bool) int64 { return int64(bit(set)) }

// SetPreferences follows a change of the caller's choices.
func (s *Selector) SetPreferences(preferences Preferences) error {
	if err := s.rebuild(s.declared, preferences); err != nil {
		return err
	}
	variant := s.counterpart()
	if preferences.Pin != nil {
		if pinned := s.pinned(); !Equivalent(pinned, variant) {
			variant = pinned
		}
	} else if lowest := s.ladder[0][0]; AudioOnly(lowest) != AudioOnly(variant) {
		variant = lowest // The video has been turned on or off.
	}
	s.Choose(variant, Manual)
	return nil
}

// SetDeclared takes a new version of the multivariant playlist, and keeps to the
// same variant under its new URL.
func (s *Selector) SetDeclared(declared *playlist.Multivariant) error {
	err := s.rebuild(declared, s.preferences)
	if err == nil {
		s.Choose(s.counterpart(), s.reason)
	}
	return err
}

// SetManifest takes a steering manifest.
func (s *Selector) SetManifest(manifest *steering.Manifest, now time.Time) {
	s.pathways.SetManifest(manifest)
	_ = s.rebuild(s.declared, s.preferences) // Clones only add to the variants.
	if !steering.Offers(s.eligible, s.pathways.Current()) {
		s.enter(s.eligible[0].PathwayID, false, now) // The clone in use is gone.
	}
	old := s.plan
	if s.Choose(s.counterpart(), s.reason); s.plan.Main.URL != old.Main.URL {
		s.reason = Steered
	}
}

// Steer moves to the pathway that the manifest prefers. It returns when to call
// it again for a penalty that ends, or the zero time.
func (s *Selector) Steer(now time.Time) time.Time {
	id, recheck := s.pathways.Preferred(s.eligible, now)
	if s.enter(id, false, now) {
		s.Choose(s.counterpart(), Steered)
	}
	return recheck
}

func (s *Selector) enter(pathway string, failed bool, now time.Time) bool {
	changed := s.pathways.Enter(pathway, failed, now)
	if changed {
		s.buildLadder()
	}
	return changed
}

// Rungs returns one variant for each rung that is not under a penalty. Among
// backups it stays in the column of the plan's variant.
func (s *Selector) Rungs(now time.Time) []*playlist.Variant {
	column := 0
	for _, rung := range s.ladder {
		column = max(column, slices.Index(rung, s.plan.Variant))
	}
	usable := make([]*playlist.Variant, 0, len(s.ladder))
	for _, rung := range s.ladder {
		for i := range rung {
			variant := rung[(min(column, len(rung)-1)+i)%len(rung)]
			if len(s.penalties.failedAt) == 0 || s.penalties.latest(s.planFor(variant).Essential(), now).IsZero() {
				usable = append(usable, variant)
				break
			}
		}
	}
	return usable
}

// Alternatives returns the plans to fall back on, best first: backups of the
// plan's variant, and then, unless that is pinned, lower and higher ones.
func (s *Selector) Alternatives(now time.Time) []*Plan {
	if s.preferences.NoFailover {
		return nil
	}
	current := s.plan.Variant
	var plans []*Plan
	distance := make(map[*Plan][]int64)
	for _, variant := range s.eligible {
		rank, backup := s.pathways.Rank(variant.PathwayID, now), Equivalent(variant, current)
		if variant == current || rank < 0 || !backup && (s.preferences.Pin != nil || AudioOnly(variant) && !AudioOnly(current)) {
			continue
		}
		plan, more := s.planFor(variant), variant.Bandwidth-current.Bandwidth
		penalized := !s.penalties.latest(plan.Essential(), now).IsZero()
		plans, distance[plan] = append(plans, plan), []int64{one(!backup), one(penalized), int64(rank), one(more > 0), max(more, -more)}
	}
	slices.SortStableFunc(plans, func(a, b *Plan) int { return slices.Compare(distance[a], distance[b]) })
	return plans
}

// FailOver chooses an alternative. failed is set if the pathway that is left has
// failed, and did not only mark a gap.
func (s *Selector) FailOver(variant *playlist.Variant, failed bool, now time.Time) {
	s.enter(variant.PathwayID, failed, now)
	s.Choose(variant, Failover)
}

// Leave fails over from the playlist of a rendition, and reports whether it
// could. A live stream goes round all alternatives again and again, since any of
// them may recover; retry is then when the next is due.
func (s *Selector) Leave(from Source, live bool, now time.Time) (left bool, retry time.Time) {
	var next *Plan
	var nextFailed time.Time
	for _, plan := range s.Alternatives(now) {
		urls := plan.Essential()
		if plan.URLFor(from.Key) == from.URL || !live && slices.ContainsFunc(urls, s.penalties.Broken) {
			continue
		}
		if failed := s.penalties.latest(urls, now); next == nil || failed.Before(nextFailed) {
			next, nextFailed = plan, failed
		}
	}
	if next == nil {
		return false, time.Time{}
	}
	if retry = s.penalties.leftAt.Add(rotation); live && !nextFailed.IsZero() && now.Before(retry) {
		return false, retry
	}
	s.penalties.leftAt = now
	s.FailOver(next.Variant, true, now)
	return true, time.Time{}
}
