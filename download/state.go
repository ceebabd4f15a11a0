package download

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/loss"
	"github.com/hlsplay/hlsplay/internal/tool/download/journal"
	"github.com/hlsplay/hlsplay/internal/tool/download/notes"
)

// record is a line of a recording's journal. The first has the identity and the labels. A
// part that a line leaves out is as the lines before have it.
type record struct {
	Identity *identity     `json:"identity,omitempty"`
	Labels   sessionLabels `json:"labels,omitzero"`
	Account  *account      `json:"account,omitempty"`
	// HoleChanges apply to the holes of the last Account. Version 1 has none, and
	// repeats the Account instead.
	HoleChanges []loss.Change `json:"hole_changes,omitempty"`
	// Notes follow those of the last Account.
	Notes []notes.Note `json:"notes,omitempty"`
	Point *point       `json:"point,omitempty"`
	// Finished means that only renaming is left to do.
	Finished bool `json:"finished,omitempty"`
}

// account lists the closed files, the holes and the notes, which seldom change.
type account struct {
	Files []closedFile `json:"files"`
	Holes []loss.Entry `json:"holes"`
	Notes []notes.Note `json:"notes,omitempty"`
}

// closedFile is complete, though it may not have its final name yet.
type closedFile struct {
	fileID
	Size     int64         `json:"size"`
	Duration time.Duration `json:"duration"`
	// Name is the final path, relative to the journal's folder, if a template gives it.
	Name string `json:"name,omitempty"`
	placement
}

func (f closedFile) valid() bool {
	return f.fileID.valid() && (f.Name == "" || filepath.IsLocal(f.Name))
}

// point is a moment between two samples from which a recording can go on.
type point struct {
	Player   []byte    `json:"player"`
	File     fileState `json:"piece"`
	Bytes    int64     `json:"bytes"`
	Segments int64     `json:"segments"`
	// Recent are the segments loaded last, some of which a resumed run loads again.
	Recent []segmentSize `json:"recent"`
	// BeforeGOP is a follower's last checkpoint before the latest keyframe, if any.
	BeforeGOP []byte `json:"before_gop,omitempty"`
}

// history is what a journal says. Each of its records has a Point, unless it is
// Finished.
type history struct {
	identity *identity // nil if there is no journal
	labels   sessionLabels
	records  []record // oldest first
}

func (h *history) last() *record {
	if len(h.records) == 0 {
		return nil
	}
	return &h.records[len(h.records)-1]
}

// accountAt returns the account as of one of the records, and the changes to its holes.
func (h *history) accountAt(index int) (base account, changes []loss.Change) {
	for _, r := range h.records[:index+1] {
		if r.Account != nil {
			base, changes = *r.Account, nil
			base.Notes = slices.Clone(base.Notes)
		}
		changes = append(changes, r.HoleChanges...)
		base.Notes = append(base.Notes, r.Notes...)
	}
	return base, changes
}

// hasClosedFiles reports whether the download has got beyond its first file.
func (h *history) hasClosedFiles() bool {
	last, _ := h.accountAt(len(h.records) - 1)
	return len(last.Files) > 0
}

func newHistory(records []record) (history, error) {
	if len(records) == 0 {
		return history{}, nil
	}
	h := history{identity: records[0].Identity, labels: records[0].Labels}
	if h.identity == nil {
		return history{}, fmt.Errorf("%w: it names no stream", journal.ErrUnreadable)
	}
	for _, r := range records[1:] {
		if err := r.check(); err != nil {
			return history{}, fmt.Errorf("%w: %w", journal.ErrUnreadable, err)
		}
		h.records = append(h.records, r)
	}
	return h, nil
}

var errBadName = errors.New("it names a file that no download makes")

func (r *record) check() error {
	if r.Account != nil && slices.ContainsFunc(r.Account.Files, func(f closedFile) bool { return !f.valid() }) {
		return errBadName
	}
	if r.Finished && r.Point == nil {
		return nil
	}
	if r.Point == nil || len(r.Point.Player) == 0 {
		return errors.New("a record is incomplete")
	}
	file := &r.Point.File
	if file.Number <= 0 || slices.ContainsFunc(file.Sides, func(s sideState) bool { return !labelPattern().MatchString(s.Label) }) {
		return errBadName
	}
	return nil
}
