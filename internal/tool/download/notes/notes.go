// Package notes keeps what a stream says beside its audio and video (ad breaks,
// date ranges and timed ID3), and makes a file's chapters and info JSON of it.
package notes

import (
	"cmp"
	"encoding/hex"
	"slices"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/lazy"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// largestData bounds the bytes kept of an ID3 frame. Radio stations send their
// cover picture with every segment.
const largestData = 4 << 10

// urlPattern matches absolute URLs, and relative ones with a query.
var urlPattern = lazy.Regexp(`[^\s"]*(://|\?[^\s"]*=)[^\s"]*`)

// Kind says what a note is of.
type Kind string

// The kinds of note.
const (
	AdBreak   Kind = "ad_break"
	DateRange Kind = "date_range"
	ID3       Kind = "id3"
)

// Note is one thing that the stream has said. Its JSON is in download journals.
// A later note with the same kind and ID, at the same time, takes its place.
type Note struct {
	Kind Kind   `json:"kind"`
	ID   string `json:"id,omitempty"`
	// At and Until are times in the stream. Until equals At while the note is Open.
	At    time.Duration `json:"at"`
	Until time.Duration `json:"until"`
	Open  bool          `json:"open,omitempty"`

	Range  *Range  `json:"range,omitempty"`
	Frames []Frame `json:"frames,omitempty"`
}

// Range is a date range, with the URLs in it redacted.
type Range struct {
	Class      string            `json:"class,omitempty"`
	Start      time.Time         `json:"start_date"`
	End        time.Time         `json:"end_date,omitzero"`
	Attributes map[string]string `json:"attributes,omitempty"`
}

// Frame is an ID3 frame, with the URLs in it redacted.
type Frame struct {
	ID          string `json:"id"`
	Description string `json:"description,omitempty"`
	Text        string `json:"text,omitempty"`
	MIMEType    string `json:"mime_type,omitempty"`
	Data        []byte `json:"data,omitempty"`
	// Bytes is the size of the data, which is left out if it is large or holds a URL.
	Bytes int `json:"bytes,omitempty"`
}

// Book holds notes in the order of their arrival. The zero value is ready.
type Book struct {
	notes   []Note
	spans   map[spanKey]int // the index of the latest break or range with an ID
	changes []Note
}

type spanKey struct {
	kind Kind
	id   string
}

// Add takes notes of this run, or of an earlier one.
func (b *Book) Add(notes ...Note) {
	const sameTime = time.Second
	for _, n := range notes {
		b.changes = append(b.changes, n)
		key := spanKey{n.Kind, n.ID}
		if i, known := b.spans[key]; known && (b.notes[i].At-n.At).Abs() < sameTime {
			b.notes[i] = n
			continue
		}
		if b.spans == nil {
			b.spans = map[spanKey]int{}
		}
		if n.Kind != ID3 {
			b.spans[key] = len(b.notes)
		}
		b.notes = append(b.notes, n)
	}
}

// All returns the notes, which must not be changed.
func (b *Book) All() []Note { return b.notes }

// TakeChanges returns what has been added since its last call.
func (b *Book) TakeChanges() []Note {
	changes := b.changes
	b.changes = nil
	return changes
}

// Forget drops the notes that no file from a time on needs.
func (b *Book) Forget(before time.Duration) {
	kept := slices.DeleteFunc(b.notes, func(n Note) bool { return !n.reaches(before) })
	*b = Book{}
	b.Add(kept...)
}

// reaches reports whether a note lasts up to a time. An open one is taken to end
// after a while, since the end of many is never signalled.
func (n *Note) reaches(at time.Duration) bool {
	const longestOpen = 6 * time.Hour
	return n.At >= at || n.Until > at || n.Open && at-n.At < longestOpen
}

// Observe takes each of a player's events.
func (b *Book) Observe(event player.Event) {
	switch event := event.(type) {
	case player.AdBreakStarted:
		b.Add(Note{Kind: AdBreak, ID: event.ID, At: event.Position, Until: event.Position, Open: true})
	case player.AdBreakEnded:
		b.end(spanKey{AdBreak, event.ID}, event.Position, nil)
	case player.DateRangeStarted:
		r := &event.DateRange
		lasts := r.EndOnNext || !r.End.IsZero() || r.Duration != nil || r.PlannedDuration != nil || r.SCTE35Out != nil
		b.Add(Note{Kind: DateRange, ID: r.ID, At: event.Position, Until: event.Position, Open: lasts, Range: rangeOf(r)})
	case player.DateRangeEnded:
		b.end(spanKey{DateRange, event.DateRange.ID}, event.Position, rangeOf(&event.DateRange))
	}
}

func (b *Book) end(key spanKey, at time.Duration, whole *Range) {
	if i, known := b.spans[key]; known {
		n := b.notes[i]
		n.Until, n.Open, n.Range = max(at, n.At), false, cmp.Or(whole, n.Range)
		b.Add(n)
	}
}

func rangeOf(from *playlist.DateRange) *Range {
	r := &Range{Class: from.Class, Start: from.Start, End: from.End, Attributes: map[string]string{}}
	for name, value := range from.Attributes {
		r.Attributes[name] = redact(value)
	}
	for name, section := range map[string][]byte{"SCTE35-CMD": from.SCTE35Command, "SCTE35-OUT": from.SCTE35Out, "SCTE35-IN": from.SCTE35In} {
		if section != nil {
			r.Attributes[name] = "0x" + strings.ToUpper(hex.EncodeToString(section))
		}
	}
	return r
}

// AddID3 takes a sample of timed ID3. Of a damaged tag, it keeps what can be read.
func (b *Book) AddID3(sample *media.Sample) {
	frames, _ := media.ParseID3(sample.Data)
	n := Note{Kind: ID3, At: sample.Time(), Until: sample.Time()}
	for _, f := range frames {
		frame := Frame{ID: f.ID, Description: f.Description, Text: redact(f.Text), MIMEType: f.MIMEType, Bytes: len(f.Data)}
		if len(f.Data) <= largestData && !strings.Contains(string(f.Data), "://") {
			frame.Data = f.Data
		}
		n.Frames = append(n.Frames, frame)
	}
	if len(n.Frames) > 0 {
		b.Add(n)
	}
}

// redact hides the credentials and query values of the URLs in a text.
func redact(text string) string { return urlPattern().ReplaceAllStringFunc(text, fetch.Redact) }
