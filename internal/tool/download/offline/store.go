package offline

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sync"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/id3"
	"github.com/hlsplay/hlsplay/internal/format/ts"
	"github.com/hlsplay/hlsplay/internal/tool/download/disk"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/playlist"
)

// store writes the files of a copy. It is safe for concurrent use.
type store struct {
	fs  disk.FS
	dir string

	mu     sync.Mutex
	shared map[string]bool // the init sections and keys that this run has written
}

// save writes a segment under a stem, and fills in what an entry says of files.
func (s *store) save(e *Entry, stem string, keys []playlist.Key, loaded *load.Result) (err error) {
	data, init := loaded.Data, loaded.Init
	switch loaded.Format {
	case demux.MPEGTS:
		data = withoutJunk(data)
	case demux.WebVTT, demux.Unknown:
		data, init = wholeWebVTT(init, data), nil
	}
	e.File, e.Size = stem+extension(loaded), int64(len(data))
	if len(init) > 0 {
		kind := ".mp4"
		if loaded.Format != demux.FMP4 {
			kind = extension(loaded)
		}
		if e.Init, err = s.share("init", kind, init); err != nil {
			return err
		}
	}
	if loaded.Key != nil {
		if e.Key, err = s.saveKey(keys, loaded.Key); err != nil {
			return err
		}
	}
	file, err := disk.Create(s.fs, filepath.Join(s.dir, e.File))
	if err != nil {
		return err
	}
	if _, err = file.Write(data); err == nil {
		err = file.Sync()
	}
	return cmp.Or(err, file.Close())
}

// share writes a file that many segments use, and names it by its content.
func (s *store) share(kind, extension string, data []byte) (string, error) {
	sum := sha256.Sum256(data)
	name := fmt.Sprintf("%s-%x%s", kind, sum[:8], extension)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.shared[name] {
		return name, nil
	}
	if err := disk.Replace(s.fs, filepath.Join(s.dir, name), data); err != nil {
		return "", err
	}
	s.shared[name] = true
	return name, nil
}

// saveKey keeps the key of a segment whose samples stay encrypted.
func (s *store) saveKey(tags []playlist.Key, key *demux.Key) (Key, error) {
	tag := tags[max(slices.IndexFunc(tags, func(tag playlist.Key) bool { return tag.Format == "identity" }), 0)]
	secret := key.Bytes
	for id, given := range key.ByID {
		if slices.Equal(id[:], tag.ID) || len(key.ByID) == 1 && secret == nil {
			secret = given
		}
	}
	if secret == nil {
		return Key{}, errors.New("the playlist does not say which of the given keys is this segment's, so an offline copy cannot name it")
	}
	name, err := s.share("key", ".key", secret)
	return Key{Method: tag.Method, File: name, IV: fmt.Sprintf("0x%X", key.IV)}, err
}

// withoutJunk cuts off what precedes the packets, such as a decoy image.
func withoutJunk(data []byte) []byte {
	const proof = 5
next:
	for start := 0; start+ts.PacketSize <= len(data); start++ {
		for i := range proof {
			if at := start + i*ts.PacketSize; at < len(data) && data[at] != ts.SyncByte || at > len(data) && at < len(data)+ts.PacketSize {
				continue next
			}
		}
		if start > 0 && data[0] == ts.SyncByte && data[ts.PacketSize] == ts.SyncByte {
			break // The damage is further in, and the packets before it are good.
		}
		return data[start:]
	}
	return data
}

// wholeWebVTT returns a subtitle segment with a header of its own.
func wholeWebVTT(init, data []byte) []byte {
	switch {
	case demux.Sniff(data) == demux.WebVTT:
		return data
	case len(init) == 0:
		init = []byte("WEBVTT\n")
	}
	return slices.Concat(init, []byte("\n"), data)
}

// extension returns the one that a segment's content calls for.
func extension(loaded *load.Result) string {
	switch loaded.Format {
	case demux.MPEGTS:
		return ".ts"
	case demux.FMP4:
		return ".m4s"
	case demux.PackedAudio:
		return audioExtension(loaded.Data)
	}
	return ".vtt"
}

func audioExtension(data []byte) string {
	for size := id3.Size(data); size > 0; size = id3.Size(data) {
		data = data[min(size, len(data)):]
	}
	const firstEnhancedID = 11
	switch {
	case len(data) < 6:
	case data[0] == 0x0b && data[1] == 0x77 && data[5]>>3 >= firstEnhancedID:
		return ".eac3"
	case data[0] == 0x0b && data[1] == 0x77:
		return ".ac3"
	case data[0] == 0xff && data[1]&0x06 != 0: // ADTS has layer 0
		return ".mp3"
	}
	return ".aac"
}
