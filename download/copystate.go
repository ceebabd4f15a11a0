package download

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/tool/download/journal"
	"github.com/hlsplay/hlsplay/internal/tool/download/offline"
)

// copyRecord is a line of an offline copy's journal. The first has the head.
type copyRecord struct {
	Head     *copyHead      `json:"copy,omitempty"`
	Playlist int            `json:"playlist,omitempty"`
	Entry    *offline.Entry `json:"entry,omitempty"`
	// Finished means that the folder is complete.
	Finished bool `json:"finished,omitempty"`
}

// copyHead is all that finishing a copy needs besides its entries.
type copyHead struct {
	Identity     identity           `json:"identity"`
	Playlists    []offline.Playlist `json:"playlists"`
	Multivariant string             `json:"multivariant,omitempty"`
}

// copyState is what a journal says.
type copyState struct {
	head     *copyHead         // nil if there is no journal
	entries  [][]offline.Entry // for each playlist
	finished bool
}

func newCopyState(records []copyRecord) (copyState, error) {
	if len(records) == 0 {
		return copyState{}, nil
	}
	head := records[0].Head
	if head == nil || len(head.Playlists) == 0 || slices.ContainsFunc(head.Playlists, func(p offline.Playlist) bool { return !p.Valid() }) {
		return copyState{}, fmt.Errorf("%w: it describes no offline copy", journal.ErrUnreadable)
	}
	s := copyState{head: head, entries: make([][]offline.Entry, len(head.Playlists))}
	for _, r := range records[1:] {
		switch {
		case r.Finished:
			s.finished = true
		case r.Entry == nil || !r.Entry.Valid() || r.Playlist < 0 || r.Playlist >= len(s.entries):
			return copyState{}, fmt.Errorf("%w: %w", journal.ErrUnreadable, errBadName)
		default:
			s.entries[r.Playlist] = append(s.entries[r.Playlist], *r.Entry)
		}
	}
	return s, nil
}

func (s *copyState) records() []copyRecord {
	records := []copyRecord{{Head: s.head}}
	for i, entries := range s.entries {
		for j := range entries {
			records = append(records, copyRecord{Playlist: i, Entry: &entries[j]})
		}
	}
	if s.finished {
		records = append(records, copyRecord{Finished: true})
	}
	return records
}

// verify finds the entries whose files are no longer in a folder. VOD goes on
// from the first of them; in a recording they are holes. It reports whether there
// are none.
func (s *copyState) verify(folder string) (intact bool) {
	intact = true
	has := func(name string, size int64) bool {
		info, err := os.Stat(filepath.Join(folder, name))
		return name == "" || err == nil && (size == 0 || info.Size() == size)
	}
	for i, entries := range s.entries {
		for j := range entries {
			e := &entries[j]
			if e.File == "" || has(e.File, e.Size) && has(e.Init, 0) && has(e.Key.File, 0) {
				continue
			}
			if intact = false; !s.head.Identity.Live {
				s.entries[i] = entries[:j]
				break
			}
			e.File, e.Size, e.Cause = "", 0, "its file was deleted or changed"
		}
	}
	return intact
}

func (s *copyState) hasMedia() bool {
	return len(s.entries) > 0 && slices.ContainsFunc(s.entries[0], func(e offline.Entry) bool { return e.File != "" })
}

func (s *copyState) duration() (total time.Duration) {
	for _, e := range s.entries[0] {
		total += e.Duration
	}
	return total
}
