package download

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/hlsplay/hlsplay/internal/tool/download/disk"
	"github.com/hlsplay/hlsplay/internal/tool/download/journal"
	"github.com/hlsplay/hlsplay/internal/tool/download/naming"
)

// destination says where a download goes and in what form. It names the files,
// and decides which may be overwritten. It never changes.
type destination struct {
	fs       disk.FS
	output   string    // the path that the user gave; empty for a pipe
	pipe     io.Writer // nil for files
	format   format
	force    bool
	template *naming.Template // nil if output is literal
	follows  bool

	faststart          bool
	subtitles          SubtitleFormat // of side files; empty for none
	chapters, infoJSON bool
	split              splitLimits
}

func newDestination(o *Options, kind format) *destination {
	files := o.fs
	if o.Follow && o.template != nil { // Over months, someone may delete a channel's folder.
		files = disk.WithFolders{FS: files}
	}
	return &destination{
		fs: files, output: o.Output, pipe: o.Writer, format: kind, force: o.Force, template: o.template, follows: o.Follow,
		faststart: o.Faststart, subtitles: o.SideSubtitles, chapters: o.EmbedChapters, infoJSON: o.InfoJSON,
		split: splitLimits{o.SplitDuration, o.SplitSize, o.SplitAlign},
	}
}

func (d *destination) splits() bool { return d.split.duration > 0 || d.split.size > 0 || d.follows }

// path returns the path that a partial file is named after. Unless a template has
// {n} or {time}, it is the final one.
func (d *destination) path(id fileID) string {
	extension := filepath.Ext(d.output)
	stem := strings.TrimSuffix(d.output, extension)
	if id.Number > 1 || d.splits() || d.templated() {
		stem = fmt.Sprintf("%s.%03d", stem, id.Number)
	}
	if id.Label != "" {
		extension = "." + id.Label + "." + string(d.subtitles)
	}
	return stem + extension
}

func (d *destination) journalPath() string { return d.output + journalSuffix }

// lock keeps other downloads from the output.
func (d *destination) lock(notice noticeFunc) (unlock func(), err error) {
	if d.pipe != nil {
		return func() {}, nil
	}
	if err := d.makeFolder(d.output); err != nil {
		return nil, err
	}
	if info, err := os.Stat(d.output); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s: not a regular file", d.output)
	}
	if unlock, err = disk.Lock(d.output + lockSuffix); errors.Is(err, disk.ErrNoLocks) {
		notice("%v, so take care that no other download writes to %s", err, d.output)
		return func() {}, nil
	} else if err != nil {
		if cause, ok := errors.AsType[*fs.PathError](err); ok {
			err = cause.Err
		}
		return nil, fmt.Errorf("%s: %w", d.output, err)
	}
	return unlock, nil
}

// checkFree fails if writing one of the paths would destroy a file unasked.
func (d *destination) checkFree(paths ...string) error {
	for _, path := range paths {
		if !d.force && disk.Exists(path) {
			return fmt.Errorf("%s: %w", path, ErrExists)
		}
	}
	return nil
}

// checkMediaFree is checkFree for a media file, and the info JSON that it is to have.
func (d *destination) checkMediaFree(path string) error {
	if d.infoJSON {
		return d.checkFree(path, withExtension(path, infoExtension))
	}
	return d.checkFree(path)
}

// freeNumber returns the first file number after one whose name is not that of a
// file to keep, or of another download.
func (d *destination) freeNumber(after int) int {
	for number := after + 1; ; number++ {
		if path := d.path(fileID{Number: number}); d.checkMediaFree(path) == nil && !disk.Exists(path+journalSuffix) && !d.numberTaken(number) {
			return number
		}
	}
}

// createSide makes the partial file of a subtitle track. Outputs that differ only
// in their extension, such as show.mp4 and show.ts, want the same names for those.
// The error is [fs.ErrExist] if the name belongs to another unfinished download.
func (d *destination) createSide(id fileID) (disk.File, error) {
	path := d.path(id)
	if err := d.checkFree(path); err != nil {
		return nil, err
	}
	if disk.Exists(path + journalSuffix) { // It is the output of an unfinished download.
		return nil, &fs.PathError{Op: "create", Path: path, Err: fs.ErrExist}
	}
	file, err := d.fs.OpenFile(path+partSuffix, os.O_RDWR|os.O_CREATE|os.O_EXCL)
	if errors.Is(err, fs.ErrExist) && !d.hasNamesake(id.Number) {
		return disk.Create(d.fs, path+partSuffix) // It is left from a run that was killed.
	}
	return file, err
}

// hasNamesake reports whether another unfinished download may have subtitle files
// named as those of one of our files. A journal is made before any such file.
func (d *destination) hasNamesake(number int) bool {
	stem := strings.TrimSuffix(d.path(fileID{Number: number}), filepath.Ext(d.output))
	own, _ := os.Stat(d.journalPath())
	for _, stem := range []string{stem, fileNumber().ReplaceAllString(stem, "")} {
		for _, kind := range mediaFormats {
			if other, err := os.Stat(stem + string(kind) + journalSuffix); err == nil && !os.SameFile(own, other) {
				return true
			}
		}
	}
	return false
}

var errFileGone = errors.New("it has been deleted or changed since it was written")

// publish gives a closed file its final name, unless it has that already.
func (d *destination) publish(file closedFile) error {
	path, draft := d.finalPath(file), d.path(file.fileID)
	from := draft + partSuffix
	if disk.Exists(draft + fastSuffix) {
		if err := d.fs.Remove(from); err != nil {
			return err
		}
		from = draft + fastSuffix
	} else if !disk.Exists(from) {
		if info, err := os.Stat(path); err != nil || info.Size() != file.Size {
			return fmt.Errorf("%s: %w", path, errFileGone)
		}
		return nil
	}
	if err := d.checkFree(path); err != nil {
		return err
	}
	return d.fs.Rename(from, path)
}

func (d *destination) mismatch(cause error) error {
	return fmt.Errorf("%s: %w: %w", d.output, ErrMismatch, cause)
}

// unreadable returns the error, if any, of a journal that could not be read.
func (d *destination) unreadable(err error) error {
	switch {
	case !errors.Is(err, journal.ErrUnreadable):
		return err
	case d.force:
		return nil
	}
	return d.mismatch(fmt.Errorf("%s: %w", d.journalPath(), err))
}
