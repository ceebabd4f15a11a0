package download

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/tool/download/journal"
)

// record is a line of a recording's journal. The first has the identity. A
// part that a line leaves out is as the lines before have it.
type record struct {
	Identity *identity `json:"identity,omitempty"`
	Account  *account  `json:"account,omitempty"`
	Point    *point    `json:"point,omitempty"`
	// Finished means that only renaming is left to do.
	Finished bool `json:"finished,omitempty"`
}

// account is the part of the state that seldom changes.
type account struct {
	Files []closedFile `json:"files"`
	Holes []entry      `json:"holes"`
}

// closedFile is complete, though it may not have its final name yet.
type closedFile struct {
	fileID
	Size     int64         `json:"size"`
	Duration time.Duration `json:"duration"`
}

// point is a moment between two samples from which a recording can go on.
type point struct {
	Player   []byte     `json:"player"`
	Piece    pieceState `json:"piece"`
	Bytes    int64      `json:"bytes"`
	Segments int64      `json:"segments"`
	// Recent are the segments loaded last, some of which a resumed run loads again.
	Recent []sighting `json:"recent"`
}

// sighting is evidence of a stream's content, where its playlists give none.
type sighting struct {
	Segment string `json:"segment"` // a digest of its place
	Size    int64  `json:"size"`
}

// history is what a journal says. Each of its records has an Account, and a
// Point unless it is Finished.
type history struct {
	identity *identity // nil if there is no journal
	records  []record  // oldest first
}

func (h *history) last() *record {
	if len(h.records) == 0 {
		return nil
	}
	return &h.records[len(h.records)-1]
}

func newHistory(records []record) (history, error) {
	if len(records) == 0 {
		return history{}, nil
	}
	h, current := history{identity: records[0].Identity}, new(account)
	if h.identity == nil {
		return history{}, fmt.Errorf("%w: it names no stream", journal.ErrUnreadable)
	}
	for _, r := range records[1:] {
		if err := r.check(); err != nil {
			return history{}, fmt.Errorf("%w: %w", journal.ErrUnreadable, err)
		}
		if r.Account == nil {
			r.Account = current
		}
		current, h.records = r.Account, append(h.records, r)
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
	piece := &r.Point.Piece
	if piece.Number <= 0 || slices.ContainsFunc(piece.Sides, func(s sideState) bool { return !labelPattern().MatchString(s.Label) }) {
		return errBadName
	}
	return nil
}

// compactAfter is how many bytes a journal may grow by before it is cut down
// to its last record.
const compactAfter = 1 << 20
