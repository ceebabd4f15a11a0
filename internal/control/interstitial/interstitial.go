// Package interstitial reads the date ranges and asset lists of interstitials
// (appendices D and F), and says what plays next: the primary content or an
// asset. It does no I/O and reads no clock.
//
// A break is the interstitials at one point of the primary content. Each of
// them is a pod of assets.
package interstitial

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/playlist"
)

// The classes of date range.
const (
	Class        = "com.apple.hls.interstitial"
	PreloadClass = "com.apple.hls.preload"
)

// maxSeconds keeps sums of durations far from overflow.
const maxSeconds = 1e8

// Event is one scheduled interstitial.
type Event struct {
	playlist.DateRange
	URL    string // absolute
	IsList bool   // URL names an asset list, not an asset
	// ResumeOffset is nil if the offset is the interstitial's duration.
	ResumeOffset    *time.Duration
	PlayoutLimit    time.Duration // zero for none
	SnapOut, SnapIn bool
	NoSkip, NoJump  bool
	Skip            *Skip
}

// Skip says when a skip button shows (D.3).
type Skip struct {
	Offset   time.Duration
	Duration time.Duration // zero for as long as the interstitial lasts
	LabelID  string
}

// Parse reads a date range of [Class] from the playlist at base.
func Parse(dateRange playlist.DateRange, base string) (*Event, error) {
	attributes := dateRange.Attributes
	asset, list := attributes["X-ASSET-URI"], attributes["X-ASSET-LIST"]
	if (asset == "") == (list == "") {
		return nil, errors.New("it must have either X-ASSET-URI or X-ASSET-LIST")
	}
	url, err := playlist.Resolve(base, asset+list)
	if err != nil {
		return nil, err
	}
	event := &Event{
		DateRange: dateRange, URL: url, IsList: list != "",
		SnapOut: lists(attributes["X-SNAP"], "OUT"), SnapIn: lists(attributes["X-SNAP"], "IN"),
		NoSkip: lists(attributes["X-RESTRICT"], "SKIP"), NoJump: lists(attributes["X-RESTRICT"], "JUMP"),
	}
	if offset, ok := seconds(attributes["X-RESUME-OFFSET"]); ok {
		event.ResumeOffset = &offset
	}
	if limit, ok := seconds(attributes["X-PLAYOUT-LIMIT"]); ok && limit > 0 {
		event.PlayoutLimit = limit
	}
	event.Skip = event.Skip.with(attributes["X-SKIP-CONTROL-OFFSET"], attributes["X-SKIP-CONTROL-DURATION"],
		attributes["X-SKIP-CONTROL-LABEL-ID"])
	return event, nil
}

// with returns the control with the given values in place of its own.
func (s *Skip) with(offset, duration, label string) *Skip {
	if offset == "" && duration == "" && label == "" {
		return s
	}
	var merged Skip
	if s != nil {
		merged = *s
	}
	if value, ok := seconds(offset); ok {
		merged.Offset = value
	}
	if value, ok := seconds(duration); ok {
		merged.Duration = value
	}
	if label != "" {
		merged.LabelID = label
	}
	return &merged
}

// Expected returns how long the playlist says that the interstitial lasts.
func (e *Event) Expected() time.Duration {
	var declared time.Duration
	if e.Duration != nil {
		declared = *e.Duration
	} else if e.PlannedDuration != nil {
		declared = *e.PlannedDuration
	}
	if e.PlayoutLimit > 0 && (declared == 0 || declared > e.PlayoutLimit) {
		return e.PlayoutLimit
	}
	return declared
}

// Replaces returns how much of the primary content the interstitial stands in
// for, given how long it plays.
func (e *Event) Replaces(played time.Duration) time.Duration {
	if e.ResumeOffset != nil {
		return *e.ResumeOffset
	}
	return played
}

// Asset is one playlist of an interstitial.
type Asset struct {
	URL      string
	Duration time.Duration // zero if unknown

	from time.Duration
	over bool
}

// List is what an interstitial consists of.
type List struct {
	URL    string // of the document that named the assets
	Assets []Asset
	Skip   *Skip
}

// ParseList reads the event's asset list, which came from base.
func (e *Event) ParseList(data []byte, base string) (*List, error) {
	var document struct {
		Assets []struct {
			URI      string      `json:"URI"`
			Duration json.Number `json:"DURATION"`
		} `json:"ASSETS"`
		Skip struct {
			Offset   json.Number `json:"OFFSET"`
			Duration json.Number `json:"DURATION"`
			LabelID  string      `json:"LABEL-ID"`
		} `json:"SKIP-CONTROL"`
	}
	if err := json.Unmarshal(bytes.TrimPrefix(data, []byte("\uFEFF")), &document); err != nil {
		return nil, err
	}
	if document.Assets == nil {
		return nil, errors.New("the asset list has no ASSETS")
	}
	list := &List{URL: base, Skip: e.Skip.with(document.Skip.Offset.String(), document.Skip.Duration.String(), document.Skip.LabelID)}
	for i, asset := range document.Assets {
		url, err := playlist.Resolve(base, asset.URI)
		if err != nil || asset.URI == "" {
			return nil, fmt.Errorf("asset %d has no usable URI", i+1)
		}
		duration, _ := seconds(asset.Duration.String())
		list.Assets = append(list.Assets, Asset{URL: url, Duration: max(duration, 0)})
	}
	return list, nil
}

// Preload is advice to load an interstitial early (appendix F).
type Preload struct {
	URL      string
	TargetID string
}

// ParsePreload reads a date range, and reports whether it is a preload for an
// interstitial.
func ParsePreload(dateRange playlist.DateRange, base string) (Preload, bool) {
	attributes := dateRange.Attributes
	if dateRange.Class != PreloadClass || attributes["X-TARGET-CLASS"] != Class || attributes["X-URI"] == "" {
		return Preload{}, false
	}
	url, err := playlist.Resolve(base, attributes["X-URI"])
	return Preload{URL: url, TargetID: attributes["X-TARGET-ID"]}, err == nil
}

func lists(list, value string) bool {
	return slices.Contains(strings.Split(strings.ReplaceAll(list, " ", ""), ","), value)
}

func seconds(text string) (time.Duration, bool) {
	value, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(value) || math.Abs(value) > maxSeconds {
		return 0, false
	}
	return time.Duration(math.Round(value * float64(time.Second))), true
}
