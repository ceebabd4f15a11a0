package player

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/hlsplay/hlsplay/abr"
	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/interstitial"
	"github.com/hlsplay/hlsplay/internal/control/marker"
	"github.com/hlsplay/hlsplay/internal/control/supply"
	"github.com/hlsplay/hlsplay/internal/control/walk"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/internal/playback/queue"
	"github.com/hlsplay/hlsplay/internal/task"
	"github.com/hlsplay/hlsplay/internal/transfer/query"
)

// decisionTime is added to the idle timeout, to give an ad server about a minute (D.5).
const decisionTime = 50 * time.Second

type document = *task.Task[supply.Document]

// assets loads what the pods of a break consist of: asset lists, and a pipeline
// for each asset.
type assets struct {
	env       *environment
	sessionID string
	lists     map[*interstitial.Pod]document
	loads     map[*interstitial.Asset]*assetLoad

	preloads  interstitial.Preloads
	preloaded map[interstitial.Preload]document
}

type assetLoad struct {
	pod      *interstitial.Pod
	request  fetch.Request
	entry    document
	pipeline *pipeline // nil until entry has come
}

func newAssets(env *environment, sessionID string) assets {
	return assets{
		env: env, sessionID: sessionID, lists: make(map[*interstitial.Pod]document),
		loads: make(map[*interstitial.Asset]*assetLoad), preloaded: make(map[interstitial.Preload]document),
	}
}

// pipeline returns that of an asset, or nil if it has none yet.
func (a *assets) pipeline(asset *interstitial.Asset) *pipeline {
	if l := a.loads[asset]; l != nil {
		return l.pipeline
	}
	return nil
}

// keep ends the loads of all other pods.
func (a *assets) keep(pods []*interstitial.Pod) {
	for pod, list := range a.lists {
		if !slices.Contains(pods, pod) {
			list.Stop()
			delete(a.lists, pod)
		}
	}
	for asset, l := range a.loads {
		if !slices.Contains(pods, l.pod) {
			a.close(asset)
		}
	}
}

func (a *assets) close(asset *interstitial.Asset) {
	l := a.loads[asset]
	if l.entry.Stop(); l.pipeline != nil {
		l.pipeline.close()
	}
	delete(a.loads, asset)
}

// loadList takes a pod a step nearer to knowing its assets. parent is the URL of
// the playlist that names it.
func (a *assets) loadList(pod *interstitial.Pod, parent string) error {
	event := pod.Event()
	if pod.Settled() {
		return nil
	}
	if !event.IsList {
		pod.SetList(&interstitial.List{URL: parent, Assets: []interstitial.Asset{{URL: event.URL}}, Skip: event.Skip})
		return nil
	}
	if a.lists[pod] == nil {
		request := fetch.Request{URL: event.URL, Parent: parent, Kind: fetch.JSON}
		if pod.JoinAt() > 0 {
			request.URL = query.Set(request.URL, "_HLS_start_offset", strconv.FormatFloat(pod.JoinAt().Seconds(), 'f', 3, 64))
		}
		a.lists[pod] = a.get(event.ID, request)
	}
	if !a.lists[pod].Done() {
		return nil
	}
	answer, err := a.lists[pod].Result()
	var list *interstitial.List
	if err == nil {
		if list, err = event.ParseList(answer.Body, answer.Transfer.URL); err != nil {
			err = fmt.Errorf("asset list %s: %w", fetch.Redact(event.URL), err)
		}
	}
	pod.SetList(list)
	return err
}

// load takes an asset a step further. It may play for limit, or whole if that is
// zero. The error means that it must be left out.
func (a *assets) load(pod *interstitial.Pod, asset *interstitial.Asset, limit time.Duration, wanted choices, playing bool) error {
	l := a.loads[asset]
	if l == nil {
		l = &assetLoad{pod: pod, request: fetch.Request{URL: asset.URL, Parent: pod.List().URL, Kind: fetch.Playlist}}
		l.entry, a.loads[asset] = a.get(pod.Event().ID, l.request), l
	}
	if !l.entry.Done() {
		return nil
	}
	if l.pipeline == nil {
		if err := l.open(a.env, asset.From(), limit, wanted); err != nil {
			return err
		}
	}
	p := l.pipeline
	switch p.step(); {
	case playing:
		return nil
	case p.supply.Listing().Live():
		return fmt.Errorf("asset %s is not VOD", fetch.Redact(asset.URL))
	case p.failed() == nil && p.tracks.Drained():
		return p.noMedia()
	}
	return p.failed()
}

func (l *assetLoad) open(env *environment, from, limit time.Duration, wanted choices) error {
	answer, err := l.entry.Result()
	if err != nil {
		return err
	}
	entry, err := env.origin.ParseEntry(l.request, answer)
	if err != nil {
		return fmt.Errorf("playlist %s: %w", fetch.Redact(l.request.URL), err)
	}
	// The caller's policy may keep state about the primary content's ladder.
	if l.pipeline, err = newPipeline(env, entry, l.pod.Event().ID, wanted, abr.NewThroughput()); err != nil {
		return err
	}
	l.pipeline.suspended, l.pipeline.start.pending = false, &target{kind: walk.AtPosition, time: from, mode: queue.Precise}
	if limit > 0 {
		l.pipeline.progress.endAt(from + limit)
	}
	return nil
}

// assetLength returns how long an asset plays in all or, if soFar, has played.
func assetLength(p *pipeline, soFar bool) time.Duration {
	end := p.placer.Buffered()
	if pictures, ok := p.tracks.End(demuxed.VideoID); ok {
		end = min(end, pictures.PTS) // Audio overhangs by a fraction of a frame, which must not cost a picture.
	}
	if soFar {
		end = min(end, p.progress.playhead)
	}
	return max(end-p.progress.origin, 0)
}

// get requests a document of an interstitial, unless it was preloaded.
func (a *assets) get(id string, request fetch.Request) document {
	advice := interstitial.Preload{URL: request.URL, TargetID: id}
	if early := a.preloaded[advice]; early != nil && early.Err() == nil {
		delete(a.preloaded, advice)
		return early
	}
	request.URL, request.Blocking, request.NoRetry = query.Set(request.URL, "_HLS_primary_id", a.sessionID), decisionTime, true
	return a.env.origin.Get(supply.Source{Role: choice.Entry, URL: fetch.Redact(request.URL), Interstitial: id}, request)
}

// updatePreloads takes the primary content's date ranges.
func (a *assets) updatePreloads(ranges []marker.Range, primary *progress) {
	if !primary.window().Live() {
		ranges = nil
	}
	a.preloads.Update(ranges, primary.window().URL, primary.placer.Skew().Listed(primary.playhead), primary.targetLatency())
	maps.DeleteFunc(a.preloaded, func(advice interstitial.Preload, early document) bool {
		if a.preloads.Advises(advice) {
			return false
		}
		early.Stop()
		return true
	})
}

// preload requests the documents that are advised by now, and still to be needed.
func (a *assets) preload(schedule *interstitial.Schedule, primary *progress) {
	if !primary.playing {
		return
	}
	for _, advice := range a.preloads.Reach(primary.placer.Skew().Listed(primary.playhead)) {
		requested := slices.ContainsFunc(schedule.Break().Pods(), func(pod *interstitial.Pod) bool {
			return pod.Event().ID == advice.TargetID && (pod.Settled() || a.lists[pod] != nil)
		})
		if !requested && !schedule.Passed(advice.TargetID) {
			a.preloaded[advice] = a.get(advice.TargetID, fetch.Request{URL: advice.URL, Parent: primary.window().URL, Kind: fetch.JSON})
		}
	}
}
