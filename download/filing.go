package download

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/internal/tool/download/disk"
	"github.com/hlsplay/hlsplay/internal/tool/download/naming"
)

// useTemplate sets Output to the path that the lock, the journal and the partial
// files are named after.
func (o *Options) useTemplate(src string) error {
	if o.Template == "" && o.Output == "" && o.Writer == nil {
		if o.Template = "{name}.mp4"; o.Follow {
			o.Template = "{name}-{time}.mp4"
		}
	}
	if o.Template == "" {
		return nil
	}
	if o.Output != "" || o.Writer != nil {
		return fmt.Errorf("%w: there is both a template and another output", ErrOptions)
	}
	template, err := naming.Parse(o.Template, nameFor(o.Name, src))
	if err != nil {
		return fmt.Errorf("%w: the output's name: %w", ErrOptions, err)
	}
	o.Output, o.template = template.Stable, template
	return nil
}

// nameFor returns what {name} stands for.
func nameFor(given, src string) string {
	if name := safeName(given); name != "" {
		return name
	}
	return defaultName(src)
}

// templated reports whether the files get their names only when they are closed.
func (d *destination) templated() bool { return d.template != nil && d.template.Varies() }

// makeFolder makes the folder of a path, if a template has given that.
func (d *destination) makeFolder(path string) error {
	if d.template == nil {
		return nil
	}
	return os.MkdirAll(filepath.Dir(path), 0o777)
}

// below returns the path of a name that is relative to the journal's folder.
func (d *destination) below(name string) string {
	dir, _ := filepath.Split(d.output)
	return dir + name
}

// finalPath returns the path that a closed file is to have.
func (d *destination) finalPath(file closedFile) string {
	if file.Name == "" {
		return d.path(file.fileID)
	}
	return d.below(file.Name)
}

// numberTaken reports whether the template's {n} would give a file that is to be kept.
func (d *destination) numberTaken(number int) bool {
	return d.templated() && d.template.Numbered() && d.checkMediaFree(d.below(d.template.Expand(number, time.Now()))) != nil
}

// checkTemplateFree fails if the template gives a file the name of one that is to be kept.
func (d *destination) checkTemplateFree(number int, date time.Time) error {
	if !d.templated() {
		return nil
	}
	return d.checkMediaFree(d.below(d.template.Expand(number, labelDate(date))))
}

// name gives a media file, which comes first, and its subtitle files their names by
// the template. It adds a count to a name that is on the disk or among other files.
func (d *destination) name(files, others []closedFile) {
	if !d.templated() {
		return
	}
	plain := d.template.Expand(files[0].Number, labelDate(files[0].Date))
	for count, name := 2, plain; ; count, name = count+1, naming.WithSuffix(plain, fmt.Sprintf("_%03d", count)) {
		for i := range files {
			if files[i].Name = name; files[i].Label != "" {
				files[i].Name = withExtension(name, "."+files[i].Label+"."+string(d.subtitles))
			}
		}
		if d.checkMediaFree(d.below(name)) == nil && !slices.ContainsFunc(files, func(file closedFile) bool { return d.nameTaken(file, others) }) {
			return
		}
	}
}

func (d *destination) nameTaken(file closedFile, others []closedFile) bool {
	return d.checkFree(d.finalPath(file)) != nil ||
		slices.ContainsFunc(others, func(other closedFile) bool { return other.Name == file.Name })
}

// unpublished reports whether a closed file has yet to get its final name.
func (d *destination) unpublished(file closedFile) bool {
	path := d.path(file.fileID)
	return disk.Exists(path+partSuffix) || disk.Exists(path+fastSuffix)
}

// rename finds other names for closed files whose own have been taken since.
func (d *destination) rename(closed []closedFile) {
	for i, file := range closed {
		if file.Label == "" && d.unpublished(file) && d.nameTaken(file, nil) {
			end := i + 1
			for end < len(closed) && closed[end].Number == file.Number {
				end++
			}
			d.name(closed[i:end], slices.Concat(closed[:i], closed[end:]))
		}
	}
}

func withExtension(path, extension string) string {
	return strings.TrimSuffix(path, filepath.Ext(path)) + extension
}
