package download

import (
	"github.com/hlsplay/hlsplay/internal/playback/loss"
	"github.com/hlsplay/hlsplay/internal/tool/download/journal"
)

// logbook keeps a recording's journal, and gives closed files their final names.
// The two go together: a file may be renamed only once no record is left from
// which a resumed run would write to it again. For a pipe it does nothing.
type logbook struct {
	dest     *destination
	journal  journal.Writer[record]
	identity identity
	// published counts the closed files that have their final names.
	published int
}

func newLogbook(dest *destination) *logbook {
	return &logbook{dest: dest, journal: journal.Writer[record]{FS: dest.fs, Path: dest.journalPath()}}
}

// read returns what an earlier run has left. It fails if the first file is yet
// to be written, and would destroy another.
func (l *logbook) read() (history, error) {
	if l.dest.pipe != nil {
		return history{}, nil
	}
	records, err := journal.Read[record](l.journal.Path)
	var saved history
	if err == nil {
		saved, err = newHistory(records)
	}
	first := l.dest.path(fileID{Number: 1})
	switch {
	case err != nil:
		return history{}, l.dest.unreadable(err)
	case saved.identity == nil:
		return saved, l.dest.claim(first, first+partSuffix)
	case !saved.hasClosedFiles():
		return saved, l.dest.claim(first)
	}
	return saved, nil
}

// begin starts the journal, which must exist before the files that it vouches for.
func (l *logbook) begin() error {
	if l.dest.pipe != nil {
		return nil
	}
	return l.journal.Start(record{Identity: &l.identity})
}

// save adds a point to the journal. sync must make what the point describes
// outlast a power cut.
func (l *logbook) save(at *point, closed []closedFile, ledger *loss.Ledger, sync func() error) error {
	changes := ledger.TakeChanges()
	if l.published == len(closed) && !l.journal.Overgrown() {
		return l.journal.Append(record{Point: at, HoleChanges: changes})
	}
	if err := sync(); err != nil {
		return err
	}
	return l.restart(record{Point: at}, closed, ledger)
}

// restart makes a record the only one to go on from.
func (l *logbook) restart(only record, closed []closedFile, ledger *loss.Ledger) error {
	only.Account, only.HoleChanges = &account{Files: closed, Holes: ledger.Entries()}, nil
	if err := l.journal.Start(record{Identity: &l.identity}, only); err != nil {
		return err
	}
	return l.publish(closed)
}

// finish records that all files are closed, and concludes.
func (l *logbook) finish(closed []closedFile, ledger *loss.Ledger) error {
	if l.dest.pipe != nil {
		return nil
	}
	if err := l.journal.Append(record{Finished: true, Account: &account{Files: closed, Holes: ledger.Entries()}}); err != nil {
		return err
	}
	return l.conclude(closed)
}

// conclude renames the files that are left, and removes the journal.
func (l *logbook) conclude(closed []closedFile) error {
	if err := l.publish(closed); err != nil {
		return err
	}
	return l.remove()
}

func (l *logbook) publish(closed []closedFile) error {
	for _, file := range closed[l.published:] {
		if err := l.dest.publish(file.fileID); err != nil {
			return err
		}
		l.published++
	}
	return nil
}

// files returns those of the closed files that have their final names.
func (l *logbook) files(closed []closedFile) (files []File) {
	for _, file := range closed[:l.published] {
		files = append(files, File{l.dest.path(file.fileID), file.Size, file.Duration})
	}
	return files
}

// started reports whether this run has written a journal.
func (l *logbook) started() bool { return l.journal.Started() }

// close leaves the journal for a later run.
func (l *logbook) close() {
	_ = l.journal.Close() // Every record has been written already.
}

func (l *logbook) remove() error { return l.journal.Remove() }
