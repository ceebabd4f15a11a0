package monitor

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/hlsplay/hlsplay/fetch"
)

const (
	configVersion      = 1
	maxConfigBytes     = 32 << 20
	maxNameLength      = 128
	defaultModule      = "default"
	defaultConcurrency = 32
)

// Config is a checked configuration file. It is never changed.
type Config struct {
	streams  []streamConfig
	onDemand onDemandConfig
}

type streamConfig struct {
	name, url string
	settings
}

type onDemandConfig struct {
	allowed     allowList // empty means that on-demand probes are off
	concurrency int
	modules     map[string]module
}

// module is a named way to probe on demand.
type module struct {
	duration time.Duration // zero means the default
	settings
}

// LoadConfig reads a configuration file. Its errors name the file and the
// line, and quote nothing that may be secret.
func LoadConfig(path string) (*Config, error) {
	data, err := readAtMost(path, maxConfigBytes)
	if err != nil {
		return nil, err
	}
	config, err := parseConfig(data, filepath.Dir(path))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return config, nil
}

// parseConfig reads the files that the configuration names from dir.
func parseConfig(data []byte, dir string) (*Config, error) {
	top, err := parseYAML(data)
	if err != nil {
		return nil, err
	}
	top.doc.dir = dir
	// The version goes first, since a later one may have keys unknown here.
	for _, e := range top.entries() {
		if e.value.key == "version" && e.value.positive() != configVersion {
			e.value.failf("this hlsplay reads only version %d", configVersion)
		}
	}

	config := &Config{onDemand: onDemandConfig{
		concurrency: defaultConcurrency,
		modules:     map[string]module{defaultModule: {settings: defaultSettings}},
	}}
	defaults := defaultSettings
	var streams []value
	hasWork := false
	top.read(fields{
		"version":   func(value) {},
		"defaults":  func(v value) { v.read(defaults.fields()) },
		"streams":   func(v value) { streams, hasWork = v.items(), hasWork || !isNull(v.node) },
		"on_demand": func(v value) { v.read(config.onDemand.fields()); hasWork = hasWork || !isNull(v.node) },
	})
	if !hasWork { // likely a file that is still being written
		top.failf("there is neither 'streams' nor 'on_demand'; for an idle monitor, write 'streams: []'")
	}
	config.streams = readStreams(streams, defaults)
	if top.doc.err != nil {
		return nil, top.doc.err
	}
	return config, nil
}

func readStreams(items []value, defaults settings) []streamConfig {
	var streams []streamConfig
	lines := map[string]int{}
	for _, item := range items {
		stream := streamConfig{settings: defaults}
		known := stream.fields()
		known["name"] = func(v value) { stream.name = readName(v) }
		known["url"] = func(v value) { stream.url = readURL(v) }
		item.read(known)
		switch first, repeated := lines[stream.name]; {
		case stream.name == "":
			item.failf("a stream needs a name")
		case stream.url == "":
			item.failf("%q needs a url", stream.name)
		case repeated:
			item.failf("the name %q is already used on line %d", stream.name, first)
		}
		lines[stream.name] = item.line
		streams = append(streams, stream)
	}
	return streams
}

func readName(v value) string {
	name := v.text()
	switch {
	case utf8.RuneCountInString(name) > maxNameLength || strings.ContainsFunc(name, unicode.IsControl):
		v.failf("expected one line of at most %d characters", maxNameLength)
	case strings.Contains(name, "://") && strings.ContainsAny(name, "?@"):
		v.failf("a name is published, so it cannot be a URL with a query or a user")
	}
	return name
}

func readURL(v value) string {
	address := v.text()
	_, err := parseStreamURL(address)
	v.check(err)
	return address
}

func (c *onDemandConfig) fields() fields {
	return fields{
		"allow_hosts": func(v value) {
			c.allowed = nil
			for _, item := range v.items() {
				pattern, err := parseHostPattern(item.text())
				item.check(err)
				c.allowed = append(c.allowed, pattern)
			}
		},
		"concurrency": func(v value) { c.concurrency = v.positive() },
		"modules": func(v value) {
			for _, e := range v.entries() {
				m := module{settings: defaultSettings}
				known := m.fields()
				delete(known, "labels") // On demand, they are Prometheus's to add.
				known["duration"] = func(v value) { m.duration = v.duration() }
				e.value.read(known)
				c.modules[foldKey(readName(e.key))] = m
			}
		},
	}
}

// Summary tells in a few lines what a monitor would do with the file.
func (c *Config) Summary(shard Shard) string {
	var text strings.Builder
	streams := c.streamsOf(shard)
	fmt.Fprintf(&text, "streams: %d of %d in shard %s\n", len(streams), len(c.streams), &shard)
	for _, stream := range streams {
		fmt.Fprintf(&text, "  %s  %s  (%s)\n", stream.name, fetch.Redact(stream.url), stream.depth())
	}
	fmt.Fprintf(&text, "hosts allowed on demand: %d\n", len(c.onDemand.allowed))
	for _, pattern := range c.onDemand.allowed {
		fmt.Fprintf(&text, "  %s\n", pattern)
	}
	return text.String()
}

func (c *Config) streamsOf(shard Shard) []streamConfig {
	return slices.DeleteFunc(slices.Clone(c.streams), func(s streamConfig) bool { return !shard.owns(s.name) })
}
