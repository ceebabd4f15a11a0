// Package naming expands the templates that name a recording's files.
package naming

import (
	"errors"
	"fmt"
	"hash/crc32"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lestrrat-go/strftime"

	"github.com/hlsplay/hlsplay/internal/lazy"
)

const (
	nameField = "{name}"
	// defaultFormat is that of a bare {time}. It sorts, and is a valid name everywhere.
	defaultFormat = "%Y%m%d-%H%M%S"
)

// varying matches the fields that differ from one file of a stream to the next.
var varying = lazy.Regexp(`\{n\}|\{time(?::[^{}]+)?\}`)

// Template gives the paths of one stream's files.
type Template struct {
	// Stable is a path that is the same in every run. All files lie in or below its
	// folder. Unless the template varies, it is the whole expansion.
	Stable string

	rest    string // below Stable's folder
	formats map[string]*strftime.Strftime
}

// Parse reads a template, and puts in the stream's name, which must be safe as
// one element of a path and have no braces.
func Parse(text, name string) (*Template, error) {
	text = strings.ReplaceAll(text, nameField, name)
	first := varying().FindStringIndex(text)
	if first == nil {
		_, rest := filepath.Split(text)
		return &Template{Stable: text, rest: rest}, nil
	}
	dir, _ := filepath.Split(text[:first[0]])
	t := &Template{rest: text[len(dir):], formats: map[string]*strftime.Strftime{}}
	for _, field := range varying().FindAllString(t.rest, -1) {
		if err := t.compile(field); err != nil {
			return nil, fmt.Errorf("%s: %w", field, err)
		}
	}
	if !filepath.IsLocal(t.Expand(1, time.Now())) {
		return nil, errors.New("a template cannot leave its folder after {n} or {time}")
	}
	t.Stable = fmt.Sprintf("%s%s-%08x%s", dir, name, crc32.ChecksumIEEE([]byte(t.rest)), filepath.Ext(text))
	return t, nil
}

func (t *Template) compile(field string) (err error) {
	if field == "{n}" {
		return nil
	}
	format := defaultFormat
	if _, given, ok := strings.Cut(strings.TrimSuffix(field, "}"), ":"); ok {
		format = given
	}
	unixTime := strftime.AppendFunc(func(b []byte, t time.Time) []byte { return strconv.AppendInt(b, t.Unix(), 10) })
	t.formats[field], err = strftime.New(format, strftime.WithSpecification('s', unixTime))
	return err
}

// Varies reports whether the template has {n} or {time}.
func (t *Template) Varies() bool { return t.formats != nil }

// Numbered reports whether the template has {n}.
func (t *Template) Numbered() bool {
	return slices.Contains(varying().FindAllString(t.rest, -1), "{n}")
}

// Expand returns a file's path relative to Stable's folder. The date is written in its own zone.
func (t *Template) Expand(number int, date time.Time) string {
	return varying().ReplaceAllStringFunc(t.rest, func(field string) string {
		if format := t.formats[field]; format != nil {
			return format.FormatString(date)
		}
		return fmt.Sprintf("%03d", number)
	})
}

// WithName returns a template that has {name}, so that it can serve several streams.
func WithName(text string) string {
	if strings.Contains(text, nameField) {
		return text
	}
	return WithSuffix(text, "-"+nameField)
}

// WithSuffix adds text to a path in front of its extension.
func WithSuffix(path, suffix string) string {
	extension := filepath.Ext(path)
	return strings.TrimSuffix(path, extension) + suffix + extension
}
