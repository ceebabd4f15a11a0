package download

import (
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/hlsplay/hlsplay/internal/lazy"
)

const (
	partSuffix    = ".part"
	fastSuffix    = ".part.fast" // a copy of the partial file, such as an MP4 with its index in front
	folderSuffix  = ".files"     // of an offline copy
	journalSuffix = ".journal"
	followSuffix  = ".follow"
	infoExtension = ".info.json"
	lockSuffix    = ".lock"

	longestName = 100 // bytes, to leave room for suffixes
)

var (
	// genericName matches the elements of a URL that say nothing of the content.
	genericName = lazy.Regexp(`(?i)^(index|master|main|media|playlist|manifest|prog_index|chunklist\w*|hls|)$`)
	// deviceName matches the names that Windows reserves, whatever the extension.
	deviceName  = lazy.Regexp(`(?i)^(con|prn|aux|nul|(com|lpt)[0-9¹²³])(\.|$)`)
	needsEscape = lazy.Regexp(`[^A-Za-z0-9._-]+`)
	fileNumber  = lazy.Regexp(`\.[0-9]{3,}$`)
	// labelPattern is what may stand for a language in a file's name.
	labelPattern = lazy.Regexp(`^[A-Za-z0-9][A-Za-z0-9-]{0,47}$`)
)

// sourcePath returns the elements of the path of a URL or a local file.
func sourcePath(src string) []string {
	path := filepath.ToSlash(src)
	if u, err := url.Parse(src); err == nil && len(u.Scheme) > 1 {
		path = u.Path
	} else if strings.Contains(src, "://") {
		path, _, _ = strings.Cut(src, "?")
		path = path[strings.LastIndexByte(path, '/')+1:]
	}
	return strings.FieldsFunc(path, func(r rune) bool { return r == '/' })
}

// defaultName returns the name for a stream's file, without an extension.
func defaultName(src string) string {
	for _, element := range slices.Backward(sourcePath(src)) {
		name := safeName(strings.TrimSuffix(element, filepath.Ext(element)))
		if !genericName().MatchString(name) && !tokenMarks(element) {
			return name
		}
	}
	return "stream"
}

// safeName makes text a name that no system or shell takes for anything else.
func safeName(text string) string {
	var safe strings.Builder
	for _, r := range text {
		if !unicode.In(r, unicode.Letter, unicode.Digit, unicode.Mark) && r != '-' && r != '.' {
			r = '_'
		}
		if safe.Len() < longestName {
			safe.WriteRune(r)
		}
	}
	name := strings.Trim(safe.String(), "._-")
	if deviceName().MatchString(name) {
		return "_" + name
	}
	return name
}

// folderOf returns the folder of an offline copy. Its name needs no escapes in a
// URL, since ffmpeg does not undo them for local files.
func folderOf(output string) string {
	dir, name := filepath.Split(strings.TrimSuffix(output, filepath.Ext(output)))
	if plain := needsEscape().ReplaceAllString(name, "_"); plain != name {
		name = plain + "-" + digest(name)[:8]
	}
	return dir + name + folderSuffix
}

// fileID names one file of a download. Journals hold these and not paths, so
// that the files can move together.
type fileID struct {
	Number int    `json:"number"`          // from 1
	Label  string `json:"label,omitempty"` // of a subtitle file
}

func (id fileID) valid() bool {
	return id.Number > 0 && (id.Label == "" || labelPattern().MatchString(id.Label))
}
