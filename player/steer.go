package player

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/steering"
	"github.com/hlsplay/hlsplay/internal/transfer/cmcd"
	"github.com/hlsplay/hlsplay/playlist"
)

// steerer is a source's state of content steering (section 7).
type steerer struct {
	pathway   string // empty without steering
	manifest  *steering.Manifest
	avoided   map[string]time.Time // pathway to the end of its penalty
	server    fetch.Request        // has no URL when there is nothing more to ask
	steering  *task[*steering.Manifest]
	nextSteer time.Time
}

func (s *source) startSteering() {
	if s.declared == nil || s.declared.Steering == nil || s.NoFailover || len(s.declared.Variants) == 0 {
		return
	}
	s.server = fetch.Request{URL: s.declared.Steering.URL, Parent: s.declared.URL, Kind: fetch.JSON, NoRetry: true}
	s.pathway, s.avoided = s.declared.Steering.PathwayID, make(map[string]time.Time)
	if !slices.ContainsFunc(s.declared.Variants, func(variant playlist.Variant) bool { return variant.PathwayID == s.pathway }) {
		s.pathway = s.declared.Variants[0].PathwayID
	}
}

// onPathway returns the variants of the current pathway, or all if it has none.
func (s *source) onPathway(variants []*playlist.Variant) []*playlist.Variant {
	if s.pathway == "" {
		return variants
	}
	on := slices.DeleteFunc(slices.Clone(variants), func(variant *playlist.Variant) bool { return variant.PathwayID != s.pathway })
	if len(on) == 0 {
		return variants
	}
	return on
}

// pathwayRank orders pathways, lowest first. It is negative for one that the
// manifest rules out.
func (s *source) pathwayRank(id string) int {
	rank := 0
	if s.manifest != nil {
		if rank = slices.Index(s.manifest.Priority, id); rank < 0 && id != s.pathway {
			return -1
		}
	}
	if s.now.Before(s.avoided[id]) {
		rank += 1 << 20
	}
	return max(rank, 0)
}

// enterPathway applies a pathway. blame puts a penalty on the one that is left.
func (s *source) enterPathway(id string, blame bool) {
	if s.pathway == "" || id == s.pathway {
		return
	}
	if blame {
		s.avoided[s.pathway] = s.now.Add(steering.Penalty)
	} else if s.manifest != nil && s.pathwayRank(s.pathway) < s.pathwayRank(id) {
		s.avoided[s.pathway] = s.now.Add(penalty) // Or steering would lead straight back.
	}
	s.pathway = id
	s.buildLadder()
	if s.interstitial == "" {
		s.emit(PathwayChanged{ID: id})
	}
}

// steer reloads the manifest when it is due, and follows its priorities.
func (s *source) steer() {
	if s.pathway == "" || s.finished {
		return
	}
	if s.steering.done() {
		s.collectManifest()
	}
	if s.steering == nil && s.server.URL != "" && s.reached(s.nextSteer) {
		s.requestManifest()
	}
	if s.manifest == nil {
		return
	}
	for _, id := range s.manifest.Priority {
		offered := slices.ContainsFunc(s.eligible, func(variant *playlist.Variant) bool { return variant.PathwayID == id })
		if !offered || !s.reached(s.avoided[id]) {
			continue
		}
		if delete(s.avoided, id); id != s.pathway {
			s.enterPathway(id, false)
			s.apply(s.planFor(s.counterpart(s.plan.Variant)), SwitchSteering, false)
		}
		return
	}
}

func (s *source) requestManifest() {
	request, client := s.server, s.client
	request.URL = steering.RequestURL(request.URL, s.pathway, s.estimate.Bandwidth)
	s.decorator(s.entryName(), cmcd.Data{})(&request)
	s.steering = spawn(s.session, func(ctx context.Context) (*steering.Manifest, error) {
		response, err := client.Get(ctx, request)
		if err != nil {
			return nil, err
		}
		defer response.Release()
		base := response.URL
		if strings.HasPrefix(base, "data:") {
			base = request.Parent
		}
		manifest, err := steering.Parse(response.Body, base)
		if err != nil {
			return nil, fmt.Errorf("steering manifest %s: %w", fetch.Redact(request.URL), err)
		}
		return manifest, nil
	})
}

func (s *source) collectManifest() {
	manifest, err := s.steering.value, s.steering.err
	s.steering, s.nextSteer = nil, s.now.Add(s.manifest.TTL())
	if err != nil {
		failure, _ := errors.AsType[*fetch.Error](err)
		switch {
		case errors.Is(err, steering.ErrVersion), failure != nil && failure.Status == http.StatusGone:
			s.server.URL = ""
		case failure != nil && failure.RetryAfter > 0:
			s.nextSteer = s.now.Add(failure.RetryAfter)
		}
		s.warn(WarnSteering, s.entryName(), s.playhead, "%v", err)
		return
	}
	// A remote server must not lead a local playlist to local files.
	if !strings.HasPrefix(s.server.URL, "data:") && !strings.HasPrefix(s.server.URL, "file:") {
		s.server.Parent = s.server.URL
	}
	if manifest.ReloadURL != "" {
		s.server.URL = manifest.ReloadURL
	}
	s.manifest, s.nextSteer = manifest, s.now.Add(manifest.TTL())
	_ = s.rebuild() // Clones only add to the variants.
	if !slices.ContainsFunc(s.eligible, func(variant *playlist.Variant) bool { return variant.PathwayID == s.pathway }) {
		s.enterPathway(s.eligible[0].PathwayID, false) // The clone in use is gone.
	}
	reason := s.reason
	plan := s.planFor(s.counterpart(s.plan.Variant))
	if plan.Main.URL != s.plan.Main.URL {
		reason = SwitchSteering
	}
	s.apply(plan, reason, false)
}
