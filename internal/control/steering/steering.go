// Package steering reads content steering manifests and applies them to a
// multivariant playlist (section 7). It does no I/O.
package steering

import (
	"errors"
	"fmt"
	"maps"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/jsonobject"
	"github.com/hlsplay/hlsplay/internal/transfer/query"
	"github.com/hlsplay/hlsplay/playlist"
)

const (
	// DefaultTTL applies until a manifest gives its own.
	DefaultTTL = 5 * time.Minute
	// Penalty is how long a pathway that failed is avoided (7.5).
	Penalty = 2 * time.Minute

	minTTL    = time.Second
	maxTTL    = 24 * time.Hour
	maxClones = 64
)

// ErrVersion means that the manifest must not be used or asked for again.
var ErrVersion = errors.New("the steering manifest has an unknown version")

// Manifest is a steering manifest.
type Manifest struct {
	Version   int
	Seconds   float64 // the TTL
	ReloadURL string  // absolute
	Priority  []string
	Clones    []clone
}

type clone struct {
	BaseID, ID  string
	Replacement replacement
}

// UnmarshalJSON reads a pathway clone.
func (c *clone) UnmarshalJSON(data []byte) error {
	return jsonobject.Decode(data, jsonobject.Members{"BASE-ID": &c.BaseID, "ID": &c.ID, "URI-REPLACEMENT": &c.Replacement})
}

type replacement struct {
	Host                             string
	Params, PerVariant, PerRendition map[string]string
}

// UnmarshalJSON reads a URI-REPLACEMENT.
func (r *replacement) UnmarshalJSON(data []byte) error {
	return jsonobject.Decode(data, jsonobject.Members{
		"HOST": &r.Host, "PARAMS": &r.Params, "PER-VARIANT-URIS": &r.PerVariant, "PER-RENDITION-URIS": &r.PerRendition,
	})
}

// Parse reads a manifest that came from base.
func Parse(data []byte, base string) (*Manifest, error) {
	var manifest Manifest
	err := jsonobject.Decode(data, jsonobject.Members{
		"VERSION": &manifest.Version, "TTL": &manifest.Seconds, "RELOAD-URI": &manifest.ReloadURL,
		"PATHWAY-PRIORITY": &manifest.Priority, "PATHWAY-CLONES": &manifest.Clones,
	})
	switch {
	case manifest.Version > 1:
		return nil, fmt.Errorf("%w: %d", ErrVersion, manifest.Version)
	case err != nil:
		return nil, err
	case manifest.Version != 1:
		return nil, errors.New("the steering manifest has no VERSION")
	case len(manifest.Priority) == 0:
		return nil, errors.New("the steering manifest names no pathway in PATHWAY-PRIORITY")
	case len(manifest.Clones) > maxClones:
		return nil, fmt.Errorf("the steering manifest has more than %d clones", maxClones)
	case manifest.ReloadURL != "":
		manifest.ReloadURL, err = playlist.Resolve(base, manifest.ReloadURL)
	}
	return &manifest, err
}

// TTL returns the time to wait before loading the manifest again.
func (m *Manifest) TTL() time.Duration {
	if m == nil || m.Seconds <= 0 {
		return DefaultTTL
	}
	return max(time.Duration(min(m.Seconds, maxTTL.Seconds())*float64(time.Second)), minTTL)
}

// RequestURL adds the query parameters of 7.4. An unknown throughput is zero.
func RequestURL(server, pathway string, throughput float64) string {
	server = query.Set(server, "_HLS_pathway", `"`+pathway+`"`)
	if throughput > 0 {
		server = query.Set(server, "_HLS_throughput", strconv.FormatFloat(throughput, 'f', 0, 64))
	}
	return server
}

// Apply returns the playlist with the manifest's pathway clones added (7.3).
// A clone is ignored if its base is unknown or its ID is taken.
func (m *Manifest) Apply(original *playlist.Multivariant) *playlist.Multivariant {
	if m == nil || len(m.Clones) == 0 {
		return original
	}
	cloned := *original
	cloned.Variants = slices.Clone(original.Variants)
	cloned.IFrameVariants = slices.Clone(original.IFrameVariants)
	cloned.Renditions = slices.Clone(original.Renditions)
	for _, c := range m.Clones {
		if c.ID == "" || slices.ContainsFunc(cloned.Variants, func(v playlist.Variant) bool { return v.PathwayID == c.ID }) {
			continue
		}
		groups := make(map[string]bool)
		cloned.Variants = c.appendVariants(cloned.Variants, groups)
		cloned.IFrameVariants = c.appendVariants(cloned.IFrameVariants, groups)
		for _, rendition := range cloned.Renditions {
			if groups[rendition.GroupID] {
				rendition.GroupID = c.groupID(rendition.GroupID)
				rendition.URL = c.Replacement.apply(rendition.URL, rendition.StableID, c.Replacement.PerRendition)
				cloned.Renditions = append(cloned.Renditions, rendition)
			}
		}
	}
	return &cloned
}

// appendVariants clones the base pathway's variants, and notes their groups.
func (c clone) appendVariants(variants []playlist.Variant, groups map[string]bool) []playlist.Variant {
	for _, variant := range variants {
		if variant.PathwayID != c.BaseID {
			continue
		}
		variant.PathwayID = c.ID
		variant.URL = c.Replacement.apply(variant.URL, variant.StableID, c.Replacement.PerVariant)
		for _, group := range []*string{&variant.Audio, &variant.Video, &variant.Subtitles, &variant.ClosedCaptions} {
			if *group != "" {
				groups[*group] = true
				*group = c.groupID(*group)
			}
		}
		variants = append(variants, variant)
	}
	return variants
}

// groupID cannot collide with a real one, which holds no quotation mark.
func (c clone) groupID(base string) string { return base + `"` + c.ID }

// apply returns the URL of a variant or rendition on the clone. overrides holds
// whole URLs by stable ID.
func (r replacement) apply(original, stableID string, overrides map[string]string) string {
	if original == "" {
		return ""
	}
	if override := overrides[stableID]; stableID != "" && query.IsHTTP(override) {
		return override
	}
	if parsed, err := url.Parse(original); err == nil && r.Host != "" && parsed.Host != "" {
		if _, _, err := net.SplitHostPort(r.Host); err != nil && parsed.Port() != "" {
			parsed.Host = net.JoinHostPort(strings.Trim(r.Host, "[]"), parsed.Port())
		} else {
			parsed.Host = r.Host
		}
		parsed.User = nil // Credentials stay with their host.
		original = parsed.String()
	}
	for _, name := range slices.Sorted(maps.Keys(r.Params)) {
		if name != "" {
			original = query.SetEncoded(original, name, r.Params[name])
		}
	}
	return original
}
