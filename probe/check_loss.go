package probe

import (
	"cmp"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/loss"
	"github.com/hlsplay/hlsplay/internal/tool/losswatch"
	"github.com/hlsplay/hlsplay/player"
)

// lossCheck keeps the ledger that playback and downloads keep, for one playlist, so
// that the probe agrees with them on what is lost.
type lossCheck struct {
	// ledger and watcher are those of the run that is being read, or nil.
	ledger  *loss.Ledger
	watcher *losswatch.Watcher
	earlier loss.Totals // of the runs before

	told  time.Duration // of the loss that has been judged
	since time.Time     // when more than that was first seen
}

// observe takes in a player's event about the media of the playlist.
func (c *lossCheck) observe(event player.Event) {
	if c.ledger == nil {
		c.ledger = &loss.Ledger{}
		c.watcher = losswatch.New(c.ledger, nil)
	}
	c.watcher.Observe(event)
	c.ledger.Condense()
}

// endRun notes that the next segment need not follow the last. Only if the playlist
// is over does the ledger settle what the next segments might have made good.
func (c *lossCheck) endRun(over bool) {
	if c.ledger != nil && over {
		c.ledger.End()
	}
	c.earlier, c.ledger, c.watcher = c.totals(), nil, nil
}

func (c *lossCheck) totals() loss.Totals {
	totals := c.earlier
	if c.ledger != nil {
		run := c.ledger.Totals()
		totals.Holes, totals.Duration, totals.Damaged = totals.Holes+run.Holes, totals.Duration+run.Duration, totals.Damaged+run.Damaged
	}
	return totals
}

// review tells of new loss once that has stood for some patience, since the ledger may
// withdraw a hole. It is silent if an error has named the cause: lastError is when the
// playlist last drew one.
func (c *lossCheck) review(now, lastError time.Time, patience time.Duration) (found violations) {
	totals := c.totals()
	if totals.Duration <= c.told {
		c.told, c.since = totals.Duration, time.Time{}
		return nil
	}
	if c.since = cmp.Or(c.since, now); now.Sub(c.since) < patience {
		return nil
	}
	if lastError.IsZero() || patience > 0 && c.since.Sub(lastError) > lapseTime {
		found.add(ruleLost, place{}, says("%v of media is missing, which the playlist does not mark as a gap", brief(totals.Duration-c.told)))
	}
	c.told, c.since = totals.Duration, time.Time{}
	return found
}

// describe brings a playlist's figures up to date.
func (c *lossCheck) describe(p *Playlist) {
	totals := c.totals()
	p.Missing, p.Damaged = seconds(totals.Duration), int64(totals.Damaged)
}
