package download

import (
	"cmp"
	"errors"
	"slices"

	"github.com/hlsplay/hlsplay/internal/playback/loss"
	"github.com/hlsplay/hlsplay/internal/tool/download/disk"
	"github.com/hlsplay/hlsplay/internal/tool/download/journal"
)

// journalKeeper keeps a recording's journal, and gives closed files their final names.
// The two go together: a file may be renamed only once no record is left from
// which a resumed run would write to it again. For a pipe it does nothing.
type journalKeeper struct {
	dest      *destination
	publisher publisher
	journal   journal.Writer[record]
	identity  identity
	// recorded counts the closed files that no record writes to. They have their
	// final names, apart from those that are waiting for another program to let go.
	recorded int
	waiting  []closedFile
	// gone are the files of earlier runs that the user has moved away since.
	gone map[fileID]bool
}

func newJournalKeeper(files publisher) *journalKeeper {
	dest := files.dest
	return &journalKeeper{dest: dest, publisher: files, journal: journal.Writer[record]{FS: dest.fs, Path: dest.journalPath()}}
}

// read returns what an earlier run has left. It fails if the first file is yet
// to be written, and would destroy another.
func (l *journalKeeper) read() (history, error) {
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
	case l.dest.follows || l.dest.templated():
		return saved, nil // A number or a name that is taken is passed over.
	case saved.identity == nil:
		return saved, cmp.Or(l.dest.checkMediaFree(first), l.dest.checkFree(first+partSuffix))
	case !saved.hasClosedFiles():
		return saved, l.dest.checkFree(first)
	}
	return saved, nil
}

// begin starts the journal, which must exist before the partial files do: one without a
// journal is taken for the user's own.
func (l *journalKeeper) begin() error {
	if l.dest.pipe != nil {
		return nil
	}
	return l.journal.Start(l.head())
}

// save adds a point to the journal. sync must make what the point describes
// outlast a power cut.
func (l *journalKeeper) save(at *point, closed []closedFile, ledger *loss.Ledger, sync func() error) error {
	changes, noted := ledger.TakeChanges(), l.publisher.labels.notes.TakeChanges()
	var err error
	if l.recorded == len(closed) && !l.journal.Overgrown() {
		err = l.journal.Append(record{Point: at, HoleChanges: changes, Notes: noted})
	} else if err = sync(); err == nil {
		err = l.restart(record{Point: at}, closed, ledger)
	}
	if err != nil {
		return err
	}
	// A file that is in use must not end a recording. The next point tries again.
	if err := l.publish(closed); !disk.InUse(err) {
		return err
	}
	return nil
}

// resume goes on from a record of an earlier run.
func (l *journalKeeper) resume(from record, closed []closedFile, ledger *loss.Ledger) error {
	l.dest.rename(closed)
	if err := l.restart(from, closed, ledger); err != nil {
		return err
	}
	l.recorded, l.gone = len(closed), map[fileID]bool{}
	for _, file := range closed {
		last := from.Finished && !l.dest.follows && file.Number == closed[len(closed)-1].Number
		switch err := l.publisher.publish(file); {
		case errors.Is(err, errFileGone) && last:
			return l.dest.mismatch(err)
		case errors.Is(err, errFileGone):
			l.gone[file.fileID] = true
		case disk.InUse(err):
			l.waiting = append(l.waiting, file)
		case err != nil:
			return err
		}
	}
	return l.publisher.announce()
}

func (l *journalKeeper) head() record {
	return record{Identity: &l.identity, Labels: l.publisher.labels.session}
}

func (l *journalKeeper) account(closed []closedFile, ledger *loss.Ledger) *account {
	return &account{Files: closed, Holes: ledger.Entries(), Notes: l.publisher.labels.notes.All()}
}

// restart makes a record the only one to go on from.
func (l *journalKeeper) restart(only record, closed []closedFile, ledger *loss.Ledger) error {
	only.Account, only.HoleChanges, only.Notes = l.account(closed, ledger), nil, nil
	return l.journal.Start(l.head(), only)
}

// finish records that all files are closed, and concludes.
func (l *journalKeeper) finish(closed []closedFile, ledger *loss.Ledger) error {
	if l.dest.pipe != nil {
		return nil
	}
	if err := l.journal.Append(record{Finished: true, Account: l.account(closed, ledger)}); err != nil {
		return err
	}
	return l.conclude(closed)
}

// conclude renames the files that are left, and removes the journal.
func (l *journalKeeper) conclude(closed []closedFile) error {
	if err := disk.Persist(func() error { return l.publish(closed) }); err != nil {
		return err
	}
	return l.remove()
}

// publish renames all the files that it can, and returns the first error.
func (l *journalKeeper) publish(closed []closedFile) (first error) {
	l.waiting, l.recorded = append(l.waiting, closed[l.recorded:]...), len(closed)
	l.waiting = slices.DeleteFunc(l.waiting, func(file closedFile) bool {
		err := l.publisher.publish(file)
		first = cmp.Or(first, err)
		return err == nil
	})
	return cmp.Or(l.publisher.announce(), first)
}

// files returns those of the closed files that have their final names.
func (l *journalKeeper) files(closed []closedFile) (files []File) {
	for _, file := range closed[:l.recorded] {
		if !l.gone[file.fileID] && !slices.Contains(l.waiting, file) {
			files = append(files, File{l.dest.finalPath(file), file.Size, file.Duration})
		}
	}
	return files
}

// started reports whether this run has written a journal.
func (l *journalKeeper) started() bool { return l.journal.Started() }

// close leaves the journal for a later run.
func (l *journalKeeper) close() {
	_ = l.journal.Close() // Every record has been written already.
}

func (l *journalKeeper) remove() error { return l.journal.Remove() }
