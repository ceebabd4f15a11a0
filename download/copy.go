package download

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/loss"
	"github.com/hlsplay/hlsplay/internal/tool/download/audit"
	"github.com/hlsplay/hlsplay/internal/tool/download/disk"
	"github.com/hlsplay/hlsplay/internal/tool/download/journal"
	"github.com/hlsplay/hlsplay/internal/tool/download/offline"
	"github.com/hlsplay/hlsplay/player"
)

// copying is an offline copy. Its files gather in a folder that gets its final
// name at the end, just before the playlist that leads to it is written.
type copying struct {
	source        *source
	dest          *destination
	meter         *meter
	allRenditions bool

	copyState
	folder  string // the final path
	journal journal.Writer[copyRecord]

	ledger loss.Ledger
	audits []*audit.Playlist // one for each playlist
}

func newCopying(from *source, dest *destination, meter *meter, allRenditions bool) *copying {
	return &copying{
		source: from, dest: dest, meter: meter, allRenditions: allRenditions,
		folder: folderOf(dest.output), journal: journal.Writer[copyRecord]{FS: dest.fs, Path: dest.journalPath()},
	}
}

func (c *copying) download(ctx context.Context) (Result, error) {
	brokeOff, err := c.run(ctx)
	if err != nil {
		return c.fail(), err
	}
	result := c.result()
	result.Bytes, err = treeSize(c.dest.output, c.folder)
	result.Files = []File{{c.dest.output, result.Bytes, result.Duration}}
	return result, cmp.Or(err, verdict(result.Holes, brokeOff))
}

func (c *copying) draft() string { return c.folder + partSuffix }

// folderURL is how the entry playlist names the folder.
func (c *copying) folderURL() string { return filepath.Base(c.folder) + "/" }

// run returns why a live stream broke off, and why the copy is unfinished.
func (c *copying) run(ctx context.Context) (brokeOff, err error) {
	saved, err := c.readJournal()
	if err != nil {
		return nil, err
	}
	stream, err := c.open(ctx, &saved)
	if err != nil {
		if saved.hasMedia() && c.source.isOver(saved.head.Identity, err) {
			c.copyState = saved
			return err, c.finish()
		}
		return nil, err
	}
	defer stream.Close()
	main, variant := stream.Main()
	c.source.breaks.look(main)
	head := &copyHead{Identity: c.source.identify(variant, main), Playlists: stream.Playlists(), Multivariant: stream.Multivariant(c.folderURL())}
	if err := c.adopt(saved, head); err != nil {
		return nil, err
	}
	if c.finished {
		return nil, c.finish()
	}
	if err := cmp.Or(c.source.checkStart(main), c.prepare()); err != nil {
		return nil, err
	}
	live, outage := c.head.Identity.Live, cmp.Or(c.source.player.LiveTimeout, defaultLiveTimeout)
	c.meter.update(func(p *Progress) { p.Phase, p.Live, p.Total = PhaseDownloading, live, c.source.total(main) })
	err = stream.Copy(ctx, offline.Job{
		FS: c.dest.fs, Dir: c.draft(), FromStart: c.source.fromStart(main), Start: c.source.start, Live: live,
		Outage: outage, Standstill: cmp.Or(stallLimit(c.source.player.LiveTimeout, main), outage), Saved: slices.Clone(c.entries), Commit: c.commit,
	})
	switch _, unwritten := errors.AsType[offline.WriteError](err); {
	case unwritten, err != nil && (!live || !c.hasMedia()):
		return nil, err
	case !c.hasMedia():
		return nil, c.noMedia()
	case ctx.Err() != nil:
		err = nil
	}
	if !live { // The reloads of a live copy are not seen here.
		c.source.breaks.conclude(c.meter.notice)
	}
	return err, c.finish()
}

func (c *copying) noMedia() error {
	if i := slices.IndexFunc(c.entries[0], func(e offline.Entry) bool { return e.Cause != "" }); i >= 0 {
		return fmt.Errorf("%w: %s", player.ErrNoMedia, c.entries[0][i].Cause)
	}
	return player.ErrNoMedia
}

func (c *copying) readJournal() (copyState, error) {
	records, err := journal.Read[copyRecord](c.journal.Path)
	var saved copyState
	if err == nil {
		saved, err = newCopyState(records)
	}
	switch {
	case err != nil:
		return copyState{}, c.dest.unreadable(err)
	case saved.head == nil:
		return saved, c.dest.checkFree(c.dest.output, c.folder, c.draft())
	case !saved.finished:
		saved.verify(c.draft())
		return saved, c.dest.checkFree(c.dest.output, c.folder)
	}
	return saved, nil
}

func (c *copying) open(ctx context.Context, saved *copyState) (stream *offline.Stream, err error) {
	options := c.source.playerOptions(nil)
	if saved.hasMedia() {
		options = c.source.playerOptions(&saved.head.Identity)
	}
	err = c.source.await(ctx, func() (err error) {
		if stream, err = offline.Open(ctx, c.source.url, options, c.allRenditions); err != nil {
			return err
		}
		main, _ := stream.Main()
		if err = c.source.checkBegun(main); err != nil {
			stream.Close()
		}
		return err
	})
	return stream, err
}

// adopt goes on with a saved copy if that is of the same stream.
func (c *copying) adopt(saved copyState, head *copyHead) error {
	if saved.hasMedia() {
		cause := saved.head.Identity.admits(head.Identity)
		if cause == nil && !slices.Equal(saved.head.Playlists, head.Playlists) {
			cause = errors.New("it has other renditions")
		}
		switch {
		case cause == nil:
			c.copyState = saved
			c.meter.notice("resuming after %v", c.duration().Round(time.Millisecond))
			return nil
		case !c.dest.force:
			return c.dest.mismatch(cause)
		}
		c.meter.notice("starting anew: %v", c.dest.mismatch(cause))
	}
	c.copyState = copyState{head: head, entries: make([][]offline.Entry, len(head.Playlists))}
	return nil
}

// prepare starts the journal and then the folder, of which a new copy takes over nothing.
func (c *copying) prepare() error {
	if err := c.journal.Start(c.records()...); err != nil {
		return err
	}
	for i, entries := range c.entries {
		for _, entry := range entries {
			c.count(i, entry)
		}
	}
	if c.hasMedia() {
		c.meter.update(func(p *Progress) { c.meter.resumed = p.Bytes })
		return nil
	}
	if err := c.dest.fs.RemoveAll(c.draft()); err != nil {
		return err
	}
	return c.dest.fs.Mkdir(c.draft())
}

func (c *copying) commit(playlist int, entry offline.Entry) error {
	if err := c.journal.Append(copyRecord{Playlist: playlist, Entry: &entry}); err != nil {
		return err
	}
	c.entries[playlist] = append(c.entries[playlist], entry)
	c.count(playlist, entry)
	// Reading all of an earlier run at once would keep a live copy from its stream.
	const mostAtOnce = 16
	c.audit(playlist, mostAtOnce)
	return nil
}

func (c *copying) count(playlist int, entry offline.Entry) {
	c.meter.update(func(p *Progress) {
		if playlist == 0 {
			p.Done += entry.Duration
		}
		if entry.File != "" {
			p.Bytes, p.Segments = p.Bytes+entry.Size, p.Segments+1
		}
	})
}

// finish may be repeated from any point.
func (c *copying) finish() error {
	c.meter.enter(PhaseFinishing)
	if !c.finished || disk.Exists(c.draft()) {
		if err := c.seal(); err != nil {
			return err
		}
	}
	for i, entries := range c.entries {
		c.audit(i, len(entries))
		c.audits[i].End()
	}
	entry := []byte(c.head.Multivariant)
	if len(entry) == 0 {
		entry = c.head.Playlists[0].Render(c.entries[0], c.folderURL())
	}
	if err := disk.Replace(c.dest.fs, c.dest.output, entry); err != nil {
		return err
	}
	return c.journal.Remove()
}

// seal completes the folder, and puts it in the place of an older copy's.
func (c *copying) seal() error {
	if !c.verify(c.draft()) {
		if !c.head.Identity.Live || !c.hasMedia() {
			return fmt.Errorf("%s: files in it have been deleted or changed since they were written", c.draft())
		}
		c.ledger, c.audits = loss.Ledger{}, nil // They are holes now.
	}
	for i, playlist := range c.head.Playlists {
		if c.head.Multivariant != "" {
			if err := disk.Replace(c.dest.fs, filepath.Join(c.draft(), playlist.Name+".m3u8"), playlist.Render(c.entries[i], "")); err != nil {
				return err
			}
		}
	}
	if err := c.sweep(); err != nil {
		return err
	}
	c.finished = true
	err := c.journal.Start(c.records()...)
	for _, step := range []func() error{
		func() error { return c.dest.checkFree(c.dest.output, c.folder) },
		func() error { return c.dest.fs.Remove(c.dest.output) },
		func() error { return c.dest.fs.RemoveAll(c.folder) },
		func() error { return c.dest.fs.Rename(c.draft(), c.folder) },
	} {
		if err == nil {
			err = disk.Persist(step)
		}
	}
	return err
}

// sweep removes the files that were being loaded when a run ended.
func (c *copying) sweep() error {
	used := map[string]bool{}
	for i, entries := range c.entries {
		used[c.head.Playlists[i].Name+".m3u8"] = true
		for _, e := range entries {
			used[e.File], used[e.Init], used[e.Key.File] = true, true, true
		}
	}
	files, err := os.ReadDir(c.draft())
	for _, file := range files {
		if !used[file.Name()] {
			err = cmp.Or(err, c.dest.fs.Remove(filepath.Join(c.draft(), file.Name())))
		}
	}
	return err
}

// fail keeps the folder and the journal for a later run, unless they hold no media.
func (c *copying) fail() Result {
	if c.head == nil {
		return Result{}
	}
	result := c.result()
	switch {
	case c.hasMedia():
		result.Partial = c.draft()
	case c.journal.Started() && c.dest.fs.RemoveAll(c.draft()) == nil:
		_ = c.journal.Remove() // If it stays, it says that nothing was saved.
	}
	_ = c.journal.Close() // Every record has been written already.
	return result
}

// audit reads up to so many of a playlist's entries that it has not read yet.
// Those of earlier runs are among them, as the journal has only their files.
func (c *copying) audit(playlist, most int) {
	for len(c.audits) <= playlist {
		c.audits = append(c.audits, audit.New(&c.ledger, c.head.Playlists[len(c.audits)]))
	}
	folder := c.draft()
	if c.finished && !disk.Exists(folder) {
		folder = c.folder
	}
	for a, entries := c.audits[playlist], c.entries[playlist]; most > 0 && a.Done() < len(entries); most-- {
		a.Add(folder, &entries[a.Done()])
	}
}

func (c *copying) result() Result {
	return Result{Holes: holesOf(&c.ledger), Duration: c.duration(), Live: c.head.Identity.Live}
}

// treeSize returns the size of a file and of those in a folder.
func treeSize(file, folder string) (int64, error) {
	info, err := os.Stat(file)
	if err != nil {
		return 0, err
	}
	size := info.Size()
	files, err := os.ReadDir(folder)
	for _, file := range files {
		if info, err := file.Info(); err == nil {
			size += info.Size()
		}
	}
	return size, err
}
