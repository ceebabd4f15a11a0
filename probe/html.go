package probe

import (
	"cmp"
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"slices"
	"strings"
	"sync"
	"time"
)

//go:embed report.html
var pageSource string

var pageTemplate = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("report").Funcs(template.FuncMap{
		"rate":  func(bitsPerSecond int64) string { return bitRate(bitsPerSecond).String() },
		"time":  timeText,
		"clock": clockText,
		"join":  strings.Join,
		"size":  func(bytes int64) string { return fmt.Sprintf("%.1f MB", float64(bytes)/1e6) },
	}).Parse(pageSource))
})

// WriteHTML writes the report as one page that runs no script and loads nothing.
func (r *Report) WriteHTML(w io.Writer) error {
	p := page{Report: r, Tally: make(map[string]int)}
	for _, f := range r.Findings {
		p.Tally[string(f.Severity)]++
		if n := len(p.Groups); n == 0 || p.Groups[n-1][0].Rule != f.Rule {
			p.Groups = append(p.Groups, nil)
		}
		p.Groups[len(p.Groups)-1] = append(p.Groups[len(p.Groups)-1], f)
	}
	p.drawLadder()
	p.drawTimeline()
	p.drawCharts()
	return pageTemplate().Execute(w, p)
}

// page is a report laid out. Coordinates are percentages of a plot.
type page struct {
	*Report
	Tally  map[string]int // findings by severity
	Groups [][]Finding    // by rule
	Rungs  []rungView
	Lanes  []lane
	Ticks  []tick
	Cards  []card
}

type rungView struct {
	Variant
	DeclaredAt, PeakAt, AverageAt float64
	Over                          bool
}

// lane is one playlist's row of the timeline.
type lane struct {
	Playlist
	Boxes []chartBox
}

type chartBox struct {
	Class, Title string
	X, Width     float64
	Y, Height    float64
	Dot          bool // drawn as a point; with no Width, it is a line
}

type tick struct {
	At    float64
	Label string
}

type card struct {
	Playlist
	Charts []chart
}

type chart struct {
	Title, Highest, From, To string
	Bars                     []chartBox
	// Limit names the line at LimitY, if there is one.
	Limit  string
	LimitY float64
}

// axis maps a range onto 0 to 100.
type axis struct{ from, to float64 }

func (a axis) at(value float64) float64 {
	if a.to <= a.from {
		return 0
	}
	return min(max(100*(value-a.from)/(a.to-a.from), 0), 100)
}

func (a axis) span(class, title string, position, duration Seconds) chartBox {
	x := a.at(float64(position))
	return chartBox{Class: class, Title: title, X: x, Width: a.at(float64(position+duration)) - x}
}

func (p *page) drawLadder() {
	var rates axis
	for _, v := range p.Variants {
		rates.to = max(rates.to, 1.02*float64(max(v.Declared.Bandwidth, v.Measured.Bandwidth)))
	}
	for _, v := range p.Variants {
		declared, peak := float64(v.Declared.Bandwidth), float64(v.Measured.Bandwidth)
		p.Rungs = append(p.Rungs, rungView{
			v, rates.at(declared), rates.at(peak), rates.at(float64(v.Measured.AverageBandwidth)), declared > 0 && peak > 1.1*declared,
		})
	}
	slices.SortStableFunc(p.Rungs, func(a, b rungView) int { return cmp.Compare(b.Declared.Bandwidth, a.Declared.Bandwidth) })
}

func (p *page) drawTimeline() {
	var times axis
	for _, pl := range p.Playlists {
		times.to = max(times.to, float64(pl.Window))
		for _, d := range pl.Downloads {
			times.to = max(times.to, float64(d.Position+d.Duration))
		}
		for _, m := range pl.Marks {
			times.to = max(times.to, float64(m.Position))
		}
	}
	if times.to == 0 {
		return
	}
	p.Ticks = timeTicks(times)
	for _, pl := range p.Playlists {
		if pl.Kind != KindEntry {
			p.Lanes = append(p.Lanes, lane{pl, p.laneBoxes(pl, times)})
		}
	}
}

func (p *page) laneBoxes(pl Playlist, times axis) (boxes []chartBox) {
	for _, d := range pl.Downloads {
		boxes = append(boxes, times.span("read", "segment at "+clockText(d.Position), d.Position, d.Duration))
	}
	for _, m := range pl.Marks {
		boxes = append(boxes, times.span(string(m.Kind), fmt.Sprintf("%s at %s", m.Kind, clockText(m.Position)), m.Position, m.Duration))
	}
	for _, f := range slices.Backward(p.Findings) { // so that errors lie on top
		for _, position := range f.Positions {
			if f.Playlist == pl.ID {
				boxes = append(boxes, chartBox{Class: "finding " + string(f.Severity), Title: f.Rule + " at " + clockText(position), X: times.at(float64(position)), Dot: true})
			}
		}
	}
	return boxes
}

func timeTicks(times axis) (ticks []tick) {
	const most = 10
	step := times.to / most
	for _, round := range []float64{1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600} {
		if round >= step {
			step = round
			break
		}
	}
	for i := 0.0; i <= most && i*step <= times.to*0.97; i++ {
		ticks = append(ticks, tick{times.at(i * step), clockText(Seconds(i * step))})
	}
	return ticks
}

func (p *page) drawCharts() {
	for _, pl := range p.Playlists {
		if len(pl.Downloads) == 0 || pl.Kind == KindSubtitles {
			continue
		}
		c := card{pl, []chart{p.rateChart(pl)}}
		if slices.ContainsFunc(pl.Downloads, func(d Download) bool { return d.Time > 0 }) {
			c.Charts = append(c.Charts, downloadChart(pl))
		}
		p.Cards = append(p.Cards, c)
	}
}

// rateChart adds the renditions' average to a variant's segments, since
// BANDWIDTH covers them too.
func (p *page) rateChart(pl Playlist) chart {
	var declared, renditions float64
	title := "Segment bit rate"
	if i := slices.IndexFunc(p.Variants, func(v Variant) bool { return v.Playlist == pl.ID }); i >= 0 {
		declared = float64(p.Variants[i].Declared.Bandwidth)
		if renditions = float64(p.Variants[i].Measured.AverageBandwidth - pl.Measured.AverageBandwidth); renditions > 0 {
			title += ", with renditions"
		}
	}
	rate := func(d Download) float64 { return 8*float64(d.Bytes)/max(float64(d.Duration), 0.001) + renditions }
	text := func(value float64) string { return bitRate(wholeRate(value)).String() }
	return barChart(title, pl.Downloads, rate, text, "declared", declared)
}

// downloadChart shows the target duration only if downloads come near it.
func downloadChart(pl Playlist) chart {
	limit := float64(pl.TargetDuration)
	if !slices.ContainsFunc(pl.Downloads, func(d Download) bool { return float64(d.Time) > limit/10 }) {
		limit = 0
	}
	text := func(value float64) string { return timeText(Seconds(value)) }
	return barChart("Download time", pl.Downloads, func(d Download) float64 { return float64(d.Time) }, text, "target duration", limit)
}

func barChart(title string, downloads []Download, value func(Download) float64, text func(float64) string, limitName string, limit float64) chart {
	times, highest := axis{from: float64(downloads[0].Position)}, 0.0
	for _, d := range downloads {
		times.from, times.to = min(times.from, float64(d.Position)), max(times.to, float64(d.Position+d.Duration))
		highest = max(highest, value(d))
	}
	values := axis{to: max(1.1*highest, 1.3*limit)} // with room for the limit's label
	c := chart{Title: title, Highest: text(highest), From: clockText(Seconds(times.from)), To: clockText(Seconds(times.to))}
	if limit > 0 {
		c.Limit, c.LimitY = limitName+" "+text(limit), 100-values.at(limit)
	}
	for _, d := range downloads {
		bar := times.span("bar", text(value(d))+" at "+clockText(d.Position), d.Position, d.Duration*0.88)
		bar.Height = values.at(value(d))
		if bar.Y = 100 - bar.Height; limit > 0 && value(d) > 1.1*limit {
			bar.Class = "bar over"
		}
		c.Bars = append(c.Bars, bar)
	}
	return c
}

func timeText(s Seconds) string {
	switch {
	case s < 0.01:
		return fmt.Sprintf("%.1f ms", s*1000)
	case s < 1:
		return fmt.Sprintf("%.0f ms", s*1000)
	case s < 100:
		return fmt.Sprintf("%.3g s", s)
	}
	return clockText(s)
}

func clockText(s Seconds) string {
	d := time.Duration(max(s, 0) * Seconds(time.Second)).Round(time.Second)
	if d < time.Hour {
		return fmt.Sprintf("%d:%02d", d/time.Minute, d/time.Second%60)
	}
	return fmt.Sprintf("%d:%02d:%02d", d/time.Hour, d/time.Minute%60, d/time.Second%60)
}
