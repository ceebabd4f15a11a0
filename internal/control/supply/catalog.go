package supply

import (
	"fmt"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/transfer/cmcd"
	"github.com/hlsplay/hlsplay/playlist"
)

// Catalog keeps the playlists of one presentation up to date, the entry playlist
// and the steering manifest among them, and with those the selector.
type Catalog struct {
	origin    *Origin
	report    *reporter
	parts     bool // reloads ask for each part
	entry     entryPlaylist
	steering  steeringClient
	selector  *choice.Selector
	playlists *reload.Set
}

func newCatalog(origin *Origin, entry Entry, config Config, report *reporter) (*Catalog, error) {
	c := &Catalog{origin: origin, report: report, parts: !config.NoLowLatency, playlists: reload.NewSet(origin.tasks, origin.checkKeys)}
	if config.Interstitial == "" {
		c.entry.hook = origin.options.Refresh
	}
	c.use(entry)
	var err error
	if c.selector, err = choice.NewSelector(presentationOf(entry), config.Preferences); err != nil {
		return nil, fmt.Errorf("playlist %s: %w", c.Source().URL, err)
	}
	if report.pathway = c.selector.Pathway(); report.pathway != "" {
		c.steering.server = fetch.Request{URL: c.entry.declared.Steering.URL, Parent: c.entry.declared.URL, Kind: fetch.JSON, NoRetry: true}
	}
	origin.preloadKeys(c.entry.declared)
	return c, nil
}

// Selector returns the selector of the presentation's variants.
func (c *Catalog) Selector() *choice.Selector { return c.selector }

// Declared returns the multivariant playlist, or nil for a lone media playlist.
func (c *Catalog) Declared() *playlist.Multivariant { return c.entry.declared }

// Source names the entry playlist.
func (c *Catalog) Source() Source { return c.report.name(choice.Entry, c.entry.request.URL) }

// SourceOf names a media playlist.
func (c *Catalog) SourceOf(t *reload.Tracked) Source { return c.report.nameOf(t) }

// Window returns the aligned window of a playlist if that is at hand, and otherwise nil.
func (c *Catalog) Window(url string) *reload.Window {
	if t := c.playlists.Find(url); t != nil {
		return t.Window()
	}
	return nil
}

func (c *Catalog) use(entry Entry) {
	if c.entry.use(entry); c.entry.declared != nil {
		c.report.playlist(PlaylistLoaded{Source: c.Source(), Loaded: entry.Loaded, Changed: true})
	}
}

// playlist returns the media playlist at a URL, and begins to load it if it is not in use.
func (c *Catalog) playlist(role choice.Role, url string) *reload.Tracked {
	if t := c.playlists.Find(url); t != nil {
		return t
	}
	return c.playlists.Add(string(role), c.reloading(role, url))
}

func (c *Catalog) reloading(role choice.Role, url string) reload.Config {
	config := reload.Config{
		Client:   c.origin.client,
		Request:  fetch.Request{URL: url, Parent: c.entry.parent(), Kind: fetch.Playlist},
		Decorate: c.origin.decorator(c.report.name(role, url), cmcd.Data{}),
		Parse:    c.origin.parseOptions(),
		Parts:    c.parts,
		Initial:  c.entry.media,
		AsFound:  true, Subtitles: role == choice.Subtitles,
	}
	config.Parse.Imports, c.entry.media = c.selector.Presentation().Variables, nil
	return config
}

// collect takes in the reloads of the media playlists.
func (c *Catalog) collect() ([]reload.News, error) {
	news, err := c.playlists.Collect()
	for _, each := range news {
		c.report.reloaded(each)
	}
	return news, err
}

// steer reloads the manifest when it is due, and follows its priorities. It
// returns the moments at which to call it again, which may be zero.
func (c *Catalog) steer(throughput float64, now time.Time) (reloadAt, recheckAt time.Time) {
	if c.selector.Pathway() == "" {
		return reloadAt, recheckAt
	}
	if manifest, err := c.steering.collect(now); err != nil {
		c.report.warn("steering", c.Source(), AtPlayhead, "%v", err)
	} else if manifest != nil {
		c.selector.SetManifest(manifest, now)
	}
	reloadAt = c.steering.ask(c.origin, c.Source(), c.selector.Pathway(), throughput, now)
	recheckAt = c.selector.Steer(now)
	c.report.pathwayIs(c.selector.Pathway())
	return reloadAt, recheckAt
}

func (c *Catalog) refresh(now time.Time) { c.entry.refresh(c.origin, c.Source(), now) }

// collectRefresh takes in a new entry playlist, and reports whether there was one.
func (c *Catalog) collectRefresh() bool {
	if !c.entry.refreshing.Done() {
		return false
	}
	fresh, err := c.entry.refreshing.Result()
	c.entry.refreshing = nil
	if _, multivariant := fresh.Playlist.(*playlist.Multivariant); err == nil &&
		(multivariant != (c.entry.declared != nil) || c.selector.SetDeclared(presentationOf(fresh.Entry)) != nil) {
		err = fmt.Errorf("playlist %s: it no longer offers the stream", c.Source().URL)
	}
	if err != nil {
		c.report.notify(RequestFailed{Source: c.Source(), Err: err})
		return false
	}
	if fresh.client != nil {
		c.origin.useClient(fresh.client)
	}
	c.use(fresh.Entry)
	c.entry.generation++
	return true
}

// stop ends all requests for playlists and manifests.
func (c *Catalog) stop() {
	c.playlists.Drop(func(*reload.Tracked) bool { return true })
	c.entry.refreshing.Stop()
	c.steering.loading.Stop()
}
