package notes

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/format/mux/mp4mux"
	"github.com/hlsplay/hlsplay/internal/format/textenc"
)

// shortestChapter keeps rounding from making a chapter of a few frames.
const shortestChapter = 250 * time.Millisecond

// Chapter lasts from its start to that of the next.
type Chapter = mp4mux.Chapter

type chapterTitle struct {
	Language string `json:"language"`
	Title    string `json:"title"`
}

// ParseChapters reads the JSON of the session data com.apple.hls.chapters. Of a
// chapter's titles, it takes the one that best matches the languages.
func ParseChapters(data []byte, languages []string) ([]Chapter, error) {
	const latestStart = 1e9 // seconds
	var entries []struct {
		Start  float64        `json:"start-time"`
		Titles []chapterTitle `json:"titles"`
	}
	data, _ = textenc.ToUTF8(data)
	if err := json.Unmarshal(data, &entries); err != nil {
		return nil, err
	}
	var chapters []Chapter
	for i, entry := range entries {
		chapter := Chapter{Start: time.Duration(min(max(entry.Start, 0), latestStart) * float64(time.Second)), Title: fmt.Sprintf("Chapter %d", i+1)}
		if len(entry.Titles) > 0 {
			chapter.Title = slices.MaxFunc(entry.Titles, func(a, b chapterTitle) int {
				return choice.LanguageScore(languages, a.Language) - choice.LanguageScore(languages, b.Language)
			}).Title
		}
		chapters = append(chapters, chapter)
	}
	slices.SortStableFunc(chapters, byStart)
	return chapters, nil
}

func byStart(a, b Chapter) int { return cmp.Compare(a.Start, b.Start) }

// BreakChapters returns chapters for the ad breaks that touch a stretch of the
// stream, and for the programme around them. Without a break, there are none.
func (b *Book) BreakChapters(from, to time.Duration) []Chapter {
	const programme, adBreak = "Programme", "Ad break"
	breaks := slices.DeleteFunc(slices.Clone(b.notes), func(n Note) bool {
		return n.Kind != AdBreak || n.At >= to || !n.reaches(from+shortestChapter) || !n.Open && n.Until-n.At < shortestChapter
	})
	if len(breaks) == 0 {
		return nil
	}
	slices.SortStableFunc(breaks, func(a, b Note) int { return cmp.Compare(a.At, b.At) })
	chapters := []Chapter{{Start: min(from, breaks[0].At), Title: programme}}
	for _, n := range breaks {
		if last := &chapters[len(chapters)-1]; last.Start > n.At {
			last.Start = n.At // Breaks overlap.
		}
		if chapters = append(chapters, Chapter{Start: n.At, Title: adBreak}); !n.Open {
			chapters = append(chapters, Chapter{Start: n.Until, Title: programme})
		}
	}
	return chapters
}

// Within returns the chapters of a file that holds a stretch of the stream, with
// their times in the file. The chapter that is under way at its start comes first.
func Within(chapters []Chapter, from, to time.Duration) (own []Chapter) {
	for _, chapter := range chapters {
		if chapter.Start >= to-shortestChapter {
			break
		}
		if chapter.Start -= from; chapter.Start < shortestChapter {
			chapter.Start = 0
		}
		if n := len(own); n > 0 && chapter.Start-own[n-1].Start < shortestChapter {
			own = own[:n-1]
		}
		own = append(own, chapter)
	}
	return own
}
