// Package follow stores what a recorder knows of a channel from one file to the
// next. While a file is being written, its journal is the newer record.
package follow

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/hlsplay/hlsplay/internal/tool/download/disk"
)

// version changes with the meaning of a state. Every version that has been
// released must stay readable.
const version = 1

// State holds no URL, header or key.
type State struct {
	Version int `json:"version"`
	// Number is that of the last file that has its final name.
	Number int `json:"number"`
	// Checkpoint is the player's, at the end of the last finished recording. Place is
	// a digest of the path of the stream that it belongs to.
	Checkpoint []byte `json:"checkpoint,omitempty"`
	Place      string `json:"place,omitempty"`
	// BeforeGOP is the last checkpoint before that recording's last keyframe, or nil if
	// the player had made none.
	BeforeGOP []byte `json:"before_gop,omitempty"`
	// Interrupted is set if that recording was stopped before its broadcast ended.
	Interrupted bool `json:"interrupted,omitempty"`
	// Window is how much the playlist listed then, or zero.
	Window time.Duration `json:"window,omitempty"`
	// Unhandled are the files whose command has yet to end, relative to the state's folder.
	Unhandled []string `json:"unhandled,omitempty"`
}

// Store keeps a state in a file. It is safe for concurrent use.
type Store struct {
	files disk.FS
	path  string

	mu    sync.Mutex
	state State
}

// Open reads the state at path, if there is one.
func Open(files disk.FS, path string) (*Store, error) {
	s := &Store{files: files, path: path, state: State{Version: version}}
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return s, s.Update(func(*State) {}) // A folder that cannot be written shows at once.
	} else if err != nil {
		return nil, err
	}
	if s.state, err = parse(data); err != nil {
		return nil, fmt.Errorf("%s: %w; without this file, what the stream still lists is saved again", path, err)
	}
	return s, nil
}

func parse(data []byte) (state State, err error) {
	switch err := json.Unmarshal(data, &state); {
	case err != nil:
		return state, fmt.Errorf("it is damaged: %w", err)
	case state.Version != version:
		return state, fmt.Errorf("it has version %d, and this release reads %d", state.Version, version)
	case state.Number < 0 || slices.ContainsFunc(state.Unhandled, func(name string) bool { return !filepath.IsLocal(name) }):
		return state, errors.New("it names a file that no recording makes")
	}
	return state, nil
}

// State returns the current state, which must not be changed.
func (s *Store) State() State {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.state
}

// Update changes the state, on the disk too or not at all.
func (s *Store) Update(change func(*State)) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	next := s.state
	next.Unhandled = slices.Clone(next.Unhandled)
	change(&next)
	data, err := json.Marshal(next)
	if err == nil {
		err = disk.Replace(s.files, s.path, data)
	}
	if err == nil {
		s.state = next
	}
	return err
}
