package choice

import (
	"maps"
	"time"
)

const (
	// penalty is how long adaptation avoids a playlist that failed.
	penalty = 30 * time.Second
	// rotation is how soon a failed live playlist is tried again when all have failed.
	rotation = 5 * time.Second
)

// Penalties remembers which playlists have failed, by URL. The zero value is ready.
type Penalties struct {
	failedAt map[string]time.Time
	broken   map[string]bool // VOD playlists that have failed since the last good segment
	leftAt   time.Time       // when a failing playlist was last left
}

// Add puts a penalty on a playlist.
func (p *Penalties) Add(url string, now time.Time) {
	if p.failedAt == nil {
		p.failedAt, p.broken = make(map[string]time.Time), make(map[string]bool)
	}
	maps.DeleteFunc(p.failedAt, func(_ string, failed time.Time) bool { return now.Sub(failed) >= penalty })
	p.failedAt[url] = now
}

// AddPlaylist puts a penalty on a playlist that itself fails, unless it has got
// one since it was last chosen. One that is not live is also broken.
func (p *Penalties) AddPlaylist(url string, live bool, chosenAt, now time.Time) {
	if failed, ok := p.failedAt[url]; !ok || failed.Before(chosenAt) || now.Sub(failed) >= penalty {
		p.Add(url, now)
	}
	if !live {
		p.broken[url] = true
	}
}

// Has reports whether a playlist is under a penalty.
func (p *Penalties) Has(url string, now time.Time) bool {
	return !p.latest([]string{url}, now).IsZero()
}

// Broken reports whether a VOD playlist has failed since the last call to Forgive.
func (p *Penalties) Broken(url string) bool { return p.broken[url] }

// Forgive lets the broken playlists be tried again, since a segment has been good.
func (p *Penalties) Forgive() { clear(p.broken) }

// latest returns when the newest penalty on some playlists began, or zero.
func (p *Penalties) latest(urls []string, now time.Time) (last time.Time) {
	for _, url := range urls {
		if failed, ok := p.failedAt[url]; ok && now.Sub(failed) < penalty && failed.After(last) {
			last = failed
		}
	}
	return last
}
