package mp4mux

import (
	"strings"
	"time"
)

// MaxChapters is how many chapters a chpl box can count.
const MaxChapters = 255

// Metadata is what a file says of itself. Any field may be zero.
type Metadata struct {
	Created time.Time
	Title   string
	// Chapters are in order. Those after MaxChapters are left out.
	Chapters []Chapter
}

// Chapter lasts from its start to that of the next. Its JSON is in download journals.
type Chapter struct {
	Start time.Duration `json:"start"`
	Title string        `json:"title"`
}

// Describe sets what Close writes into the index.
func (w *Writer) Describe(metadata Metadata) { w.metadata = metadata }

// Describe sets what the header says, unless that has been written.
func (s *Stream) Describe(metadata Metadata) { s.metadata = metadata }

// created returns the creation time in seconds since 1904, or zero if it is not known.
func (m *Metadata) created() int64 {
	const unixEpoch = 2082844800
	if m.Created.IsZero() {
		return 0
	}
	return max(m.Created.Unix()+unixEpoch, 0)
}

// boxes returns the user data: the title as iTunes has it, and the chapters as Nero does.
func (m *Metadata) boxes() []box {
	const utf8Text, longestTitle, chapterTick = 1, 255, 100 * time.Nanosecond
	var children []box
	if m.Title != "" {
		title := newBox("\xa9nam", nil, newBox("data", fields{}.u32(utf8Text).u32(0).text(m.Title)))
		handler := newBox("hdlr", full(0, 0).u32(0).text("mdirappl").zeros(9))
		children = append(children, newBox("meta", full(0, 0), handler, newBox("ilst", nil, title)))
	}
	if chapters := m.Chapters[:min(len(m.Chapters), MaxChapters)]; len(chapters) > 0 {
		list := full(1, 0).u32(0).u8(byte(len(chapters)))
		for _, chapter := range chapters {
			title := strings.ToValidUTF8(chapter.Title[:min(len(chapter.Title), longestTitle)], "")
			list = list.u64(int64(chapter.Start / chapterTick)).u8(byte(len(title))).text(title)
		}
		children = append(children, newBox("chpl", list))
	}
	if children == nil {
		return nil
	}
	return []box{newBox("udta", nil, children...)}
}
