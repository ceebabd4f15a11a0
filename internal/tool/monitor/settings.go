package monitor

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
	"sync"

	"golang.org/x/net/http/httpguts"
	"golang.org/x/time/rate"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/transfer/transport"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/probe"
)

// settings say how a stream is fetched and judged. A copy shares its map and
// slices, so they are replaced and never edited.
type settings struct {
	playlistsOnly     bool
	ignore            []string
	failOn            probe.Severity
	header            http.Header
	credentialHosts   []string
	inheritQuery      bool
	maxPlaylistMiB    int
	maxSegmentMiB     int
	requestsPerSecond int
	maxMemoryMiB      int
	variants          []string
	profile           probe.Profile
	keys              player.Keys
	labels            []label
}

// The limits are below a lone player's, because many streams share the process.
var defaultSettings = settings{failOn: probe.Error, maxPlaylistMiB: 16, maxSegmentMiB: 128, requestsPerSecond: 200, maxMemoryMiB: 256}

var severityOfRule = sync.OnceValue(func() map[string]probe.Severity {
	severities := map[string]probe.Severity{}
	for _, rule := range probe.Rules() {
		severities[rule.Name] = rule.Severity
	}
	return severities
})

// depth says how much of a stream is checked.
func (s *settings) depth() string {
	if s.playlistsOnly {
		return "playlists only"
	}
	if len(s.variants) > 0 {
		return "playlists, and media of " + strings.Join(s.variants, ", ")
	}
	return "playlists and media"
}

// probeOptions applies the settings to base. admit may refuse a request, and
// may be nil. Call release once the probe has ended.
func (s *settings) probeOptions(base fetch.Options, admit func(*http.Request) error) (_ probe.Options, release func()) {
	base.Header = s.header
	base.CredentialHosts = s.credentialHosts
	base.InheritQuery = s.inheritQuery
	base.Limits.Playlist = int64(s.maxPlaylistMiB) << 20
	base.Limits.Segment = int64(s.maxSegmentMiB) << 20

	limiter := rate.NewLimiter(rate.Limit(s.requestsPerSecond), s.requestsPerSecond)
	base.OnRequest = func(request *http.Request) error {
		if admit != nil {
			if err := admit(request); err != nil {
				return err
			}
		}
		return limiter.Wait(request.Context())
	}
	base.HTTPClient, release = withOwnConnections(base)
	return probe.Options{
		Fetch: base, Keys: s.keys, PlaylistsOnly: s.playlistsOnly, Variants: s.variants, Profile: s.profile, Ignore: s.ignore, FailOn: s.failOn,
		MaxMemory: int64(s.maxMemoryMiB) << 20,
	}, release
}

// withOwnConnections returns a client for one stream, so that it cannot fill a
// connection that another needs. The client has a transport.
func withOwnConnections(base fetch.Options) (_ *http.Client, release func()) {
	own := *cmp.Or(base.HTTPClient, &http.Client{})
	switch shared := own.Transport.(type) {
	case nil:
		own.Transport = transport.New(cmp.Or(base.IdleTimeout, defaultIdleTimeout))
	case *http.Transport:
		own.Transport = shared.Clone()
	default:
		return &own, func() {}
	}
	return &own, (&http.Client{Transport: own.Transport}).CloseIdleConnections
}

func (s *settings) fields() fields {
	return fields{
		"playlists_only":          func(v value) { s.playlistsOnly = v.boolean() },
		"ignore":                  func(v value) { s.ignore = readRules(v) },
		"fail_on":                 func(v value) { s.failOn = readSeverity(v) },
		"headers":                 func(v value) { s.header = readHeader(v) },
		"credential_hosts":        func(v value) { s.credentialHosts = readCredentialHosts(v) },
		"inherit_query":           func(v value) { s.inheritQuery = v.boolean() },
		"keys":                    func(v value) { s.keys = readKeys(v) },
		"variants":                func(v value) { s.variants = readVariants(v) },
		"profile":                 func(v value) { s.profile = readProfile(v) },
		"labels":                  func(v value) { s.labels = readLabels(v, s.labels) },
		"max_memory_mib":          func(v value) { s.maxMemoryMiB = v.positive() },
		"max_playlist_mib":        func(v value) { s.maxPlaylistMiB = v.positive() },
		"max_segment_mib":         func(v value) { s.maxSegmentMiB = v.positive() },
		"max_requests_per_second": func(v value) { s.requestsPerSecond = v.positive() },
	}
}

func readRules(v value) []string {
	var names []string
	for _, item := range v.items() {
		name := strings.ToLower(item.text())
		if _, known := severityOfRule()[name]; !known {
			item.failf("no rule is called %s", quoteKey(item))
		}
		names = append(names, name)
	}
	slices.Sort(names) // so that a new order does not restart the stream
	return slices.Compact(names)
}

func readVariants(v value) (names []string) {
	for _, item := range v.items() {
		name := strings.ToLower(item.text())
		if (probe.Options{Variants: []string{name}}).Validate() != nil {
			item.failf("expected highest, lowest, a height such as 720p, or an ID such as variant-0")
		}
		names = append(names, name)
	}
	return names
}

func readProfile(v value) probe.Profile {
	profile := probe.Profile(strings.ToLower(v.text()))
	if profile != probe.Apple {
		v.failf("expected %s", probe.Apple)
	}
	return profile
}

func readSeverity(v value) probe.Severity {
	severity := probe.Severity(strings.ToLower(v.text()))
	if severity != probe.Error && severity != probe.Warning && severity != probe.Info {
		v.failf("expected error, warning or info")
	}
	return severity
}

func readHeader(v value) http.Header {
	header := http.Header{}
	for _, e := range v.entries() {
		// Errors name the section, in case a value has run into the name.
		e.value.key = v.key
		name := e.key.text()
		if !httpguts.ValidHeaderFieldName(name) {
			e.key.failf("expected a header's name, as in 'Name: value'")
		}
		text, _ := e.value.secret()
		if !httpguts.ValidHeaderFieldValue(text) {
			e.value.failf("the value holds a control character")
		}
		header.Set(name, text)
	}
	return header
}

func readCredentialHosts(v value) []string {
	var hosts []string
	for _, item := range v.items() {
		host := item.text()
		if _, err := parseHostPattern(host); err != nil || strings.Contains(host, "*") {
			item.failf("expected a host or host:port, without wildcards")
		}
		hosts = append(hosts, host)
	}
	return hosts
}
