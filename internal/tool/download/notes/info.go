package notes

import (
	"encoding/json"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/loss"
)

// infoVersion changes with the meaning of a field. Fields may be added without that.
const infoVersion = 1

// File is what the info JSON says of a media file.
type File struct {
	Name, Title string
	// Source is the redacted URL of the stream.
	Source string
	Date   time.Time
	Size   int64
	// Origin is the time in the stream at which the file begins.
	Origin, Duration time.Duration
	Chapters         []Chapter // with their times in the file
	Holes            []loss.Hole
}

type info struct {
	Version  int           `json:"version"`
	File     string        `json:"file"`
	Title    string        `json:"title,omitempty"`
	Source   string        `json:"source"`
	Date     time.Time     `json:"start_date"`
	Duration float64       `json:"duration_seconds"`
	Bytes    int64         `json:"bytes"`
	Chapters []infoChapter `json:"chapters"`
	Breaks   []infoNote    `json:"ad_breaks"`
	Ranges   []infoNote    `json:"date_ranges"`
	ID3      []infoNote    `json:"id3"`
	Holes    []infoHole    `json:"holes"`
}

type infoChapter struct {
	Start float64 `json:"start_seconds"`
	Title string  `json:"title"`
}

type infoNote struct {
	ID       string  `json:"id,omitempty"`
	Start    float64 `json:"start_seconds"`
	Duration float64 `json:"duration_seconds,omitempty"`
	*Range
	Frames []Frame `json:"frames,omitempty"`
}

type infoHole struct {
	Kind     loss.Kind `json:"kind"`
	Loss     bool      `json:"loss"`
	Role     loss.Role `json:"role"`
	Start    float64   `json:"start_seconds"`
	Duration float64   `json:"duration_seconds,omitempty"`
	URL      string    `json:"url,omitempty"`
	Cause    string    `json:"cause,omitempty"`
}

func seconds(d time.Duration) float64 {
	return float64(d.Round(time.Millisecond).Milliseconds()) / 1000
}

// Info returns the info JSON of a file, with the notes that touch a stretch of the
// stream. Its times count from the start of the file.
func (b *Book) Info(f *File, from, to time.Duration) ([]byte, error) {
	out := info{
		Version: infoVersion, File: f.Name, Title: f.Title, Source: f.Source, Date: f.Date, Duration: seconds(f.Duration), Bytes: f.Size,
		Chapters: []infoChapter{}, Breaks: []infoNote{}, Ranges: []infoNote{}, ID3: []infoNote{}, Holes: []infoHole{},
	}
	for _, chapter := range f.Chapters {
		out.Chapters = append(out.Chapters, infoChapter{seconds(chapter.Start), chapter.Title})
	}
	lists := map[Kind]*[]infoNote{AdBreak: &out.Breaks, DateRange: &out.Ranges, ID3: &out.ID3}
	for _, n := range b.notes {
		endsAtStart := n.Until > n.At && n.At < from && n.Until < f.Origin+shortestChapter
		if list := lists[n.Kind]; list != nil && n.At < to && n.reaches(from) && !endsAtStart {
			*list = append(*list, infoNote{n.ID, seconds(n.At - f.Origin), seconds(n.Until - n.At), n.Range, n.Frames})
		}
	}
	for _, h := range f.Holes {
		out.Holes = append(out.Holes, infoHole{h.Kind, h.Kind.IsLoss(), h.Role, seconds(h.Position - f.Origin), seconds(h.Duration), h.URL, h.Cause})
	}
	data, err := json.MarshalIndent(out, "", "  ")
	return append(data, '\n'), err
}
