// Package interstitial reads the date ranges and asset lists of interstitials
// (appendices D and F), and says what plays next: the primary content or an
// asset. It does no I/O and reads no clock.
//
// A break is the interstitials at one point of the primary content. Each of
// them is a pod of assets.
package interstitial

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/jsonobject"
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
	PlayoutLimit    *time.Duration // nil for none; with zero, nothing plays
	SnapOut, SnapIn bool
	NoSkip, NoJump  bool
	Skip            *Skip // nil for no skip button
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
	if limit, ok := seconds(attributes["X-PLAYOUT-LIMIT"]); ok && limit >= 0 {
		event.PlayoutLimit = &limit
	}
	event.Skip = event.skipWith(skipControl{})
	return event, nil
}

// skipControl is the SKIP-CONTROL object of an asset list.
type skipControl struct {
	offset, duration json.Number
	labelID          string
}

// UnmarshalJSON takes an unreadable value as absent: it is no reason to drop the assets.
func (s *skipControl) UnmarshalJSON(data []byte) error {
	_ = jsonobject.Decode(data, jsonobject.Members{"OFFSET": &s.offset, "DURATION": &s.duration, "LABEL-ID": &s.labelID})
	return nil
}

// skipWith returns the skip button of the date range, with the values of an asset
// list in place of its own. It returns nil if there is none, or it shows for no time.
func (e *Event) skipWith(list skipControl) *Skip {
	read := func(override json.Number, attribute string) (time.Duration, bool) {
		for _, text := range []string{override.String(), e.Attributes[attribute]} {
			if value, ok := seconds(text); ok && value >= 0 {
				return value, true
			}
		}
		return 0, false
	}
	offset, hasOffset := read(list.offset, "X-SKIP-CONTROL-OFFSET")
	duration, hasDuration := read(list.duration, "X-SKIP-CONTROL-DURATION")
	label := cmp.Or(list.labelID, e.Attributes["X-SKIP-CONTROL-LABEL-ID"])
	if hasDuration && duration == 0 || !hasOffset && !hasDuration && label == "" {
		return nil
	}
	return &Skip{Offset: offset, Duration: duration, LabelID: label}
}

// Expected returns how long the playlist says that the interstitial lasts.
func (e *Event) Expected() time.Duration {
	var declared time.Duration
	if e.Duration != nil {
		declared = *e.Duration
	} else if e.PlannedDuration != nil {
		declared = *e.PlannedDuration
	}
	if limit := e.PlayoutLimit; limit != nil && (declared == 0 || declared > *limit) {
		return *limit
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
	var assets []json.RawMessage
	var skip skipControl
	if err := jsonobject.Decode(data, jsonobject.Members{"ASSETS": &assets, "SKIP-CONTROL": &skip}); err != nil {
		return nil, err
	}
	if assets == nil {
		return nil, errors.New("the asset list has no ASSETS")
	}
	list := &List{URL: base, Skip: e.skipWith(skip)}
	for i, description := range assets {
		asset, err := parseAsset(description, base)
		if err != nil {
			return nil, fmt.Errorf("asset %d: %w", i+1, err)
		}
		list.Assets = append(list.Assets, asset)
	}
	return list, nil
}

func parseAsset(description []byte, base string) (Asset, error) {
	var uri string
	var length json.Number
	if err := jsonobject.Decode(description, jsonobject.Members{"URI": &uri, "DURATION": &length}); err != nil {
		return Asset{}, err
	}
	url, err := playlist.Resolve(base, uri)
	if err != nil || uri == "" {
		return Asset{}, errors.New("it has no usable URI")
	}
	duration, _ := seconds(length.String())
	return Asset{URL: url, Duration: max(duration, 0)}, nil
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
