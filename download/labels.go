package download

import (
	"cmp"
	"context"
	"path/filepath"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/marker"
	"github.com/hlsplay/hlsplay/internal/format/mux/mp4mux"
	"github.com/hlsplay/hlsplay/internal/format/textenc"
	"github.com/hlsplay/hlsplay/internal/playback/loss"
	"github.com/hlsplay/hlsplay/internal/tool/download/disk"
	"github.com/hlsplay/hlsplay/internal/tool/download/notes"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// The session data that Apple's players read.
const (
	titleData    = "com.apple.hls.title"
	chaptersData = "com.apple.hls.chapters"
)

// labeller gives a recording's files their titles, dates, chapters and info JSON.
type labeller struct {
	source *source
	dest   *destination

	session sessionLabels
	notes   notes.Book
}

// sessionLabels are what the stream's session data says. They are in journals, for a
// file that is finished once the stream is gone.
type sessionLabels struct {
	Title    string          `json:"title,omitempty"`
	Chapters []notes.Chapter `json:"chapters,omitempty"`
}

// load gets the title and the chapters. A recording goes on without them.
func (l *labeller) load(ctx context.Context, from *player.Player) {
	const longestTitle, timeout = 1000, 5 * time.Second
	if !l.dest.format.isMP4() && !l.dest.infoJSON {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	languages := l.source.player.Audio.Languages
	data, err := from.SessionData(ctx, titleData, languages...)
	if err != nil {
		l.source.notice("going on without the stream's title: %v", err)
	}
	title, _ := textenc.Decode(data)
	l.session.Title = cmp.Or(strings.ToValidUTF8(title[:min(len(title), longestTitle)], ""), l.session.Title, l.source.name)
	if !l.dest.chapters && !l.dest.infoJSON {
		return
	}
	if data, err = from.SessionData(ctx, chaptersData, languages...); data != nil {
		l.session.Chapters, err = notes.ParseChapters(data, languages)
		l.moveChapters(from.Playlist())
	}
	if err != nil {
		l.source.notice("going on without the stream's chapters: %v", err)
	}
}

// moveChapters moves the chapters as the timeline closes behind skipped segments.
func (l *labeller) moveChapters(main *playlist.Media) {
	options := &l.source.player
	var markers marker.Tracker
	if options.SkipAdBreaks {
		markers.Update(main, 0)
	}
	breaks, segments := markers.Breaks(), main.Segments
	var at, skipped time.Duration
	isSkipped := func(segment *playlist.Segment) bool {
		middle := at + segment.Duration/2
		for len(breaks) > 0 && breaks[0].HasEnd && breaks[0].Until <= middle {
			breaks = breaks[1:]
		}
		return len(breaks) > 0 && breaks[0].At <= middle || options.SkipSegment != nil && options.SkipSegment(segment)
	}
	for i := range l.session.Chapters {
		chapter := &l.session.Chapters[i]
		for ; len(segments) > 0 && at < chapter.Start; at, segments = at+segments[0].Duration, segments[1:] {
			if isSkipped(segments[0]) {
				skipped += segments[0].Duration
				chapter.Start = max(chapter.Start, at+segments[0].Duration)
			}
		}
		chapter.Start -= skipped
	}
}

func (l *labeller) observe(event player.Event) {
	if l.dest.chapters || l.dest.infoJSON {
		l.notes.Observe(event)
	}
}

func (l *labeller) chaptersOf(origin, duration time.Duration) []notes.Chapter {
	chapters := l.session.Chapters
	if len(chapters) == 0 {
		chapters = l.notes.BreakChapters(origin, origin+duration)
	}
	return notes.Within(chapters, origin, origin+duration)
}

// describe tells an MP4 what is known of it so far.
func (l *labeller) describe(f *outputFile, whole bool) {
	writer, ok := f.writer.(interface{ Describe(mp4mux.Metadata) })
	if !ok {
		return
	}
	metadata := mp4mux.Metadata{Created: labelDate(f.stamp.Date), Title: l.session.Title}
	if whole && l.dest.chapters {
		metadata.Chapters = l.chaptersOf(f.origin(), f.duration())
	}
	if len(metadata.Chapters) > mp4mux.MaxChapters {
		l.source.notice("the MP4 has room for only %d of %d chapters", mp4mux.MaxChapters, len(metadata.Chapters))
	}
	writer.Describe(metadata)
}

// writeInfo puts the info JSON where a media file is about to be.
func (l *labeller) writeInfo(file closedFile, ledger *loss.Ledger) error {
	if !l.dest.infoJSON || file.Label != "" {
		return nil
	}
	path := l.dest.finalPath(file)
	data, err := l.notes.Info(&notes.File{
		Name: filepath.Base(path), Title: l.session.Title, Source: fetch.Redact(l.source.url), Date: file.Date, Size: file.Size,
		Origin: file.Origin, Duration: file.Duration, Chapters: l.chaptersOf(file.Origin, file.Duration), Holes: file.holesIn(ledger),
	}, max(file.From, file.Origin-spliceTime), file.To)
	if err != nil {
		return err
	}
	return disk.Replace(l.dest.fs, withExtension(path, infoExtension), data)
}
