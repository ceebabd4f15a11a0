package main

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/hlsplay/hlsplay/download"
)

// downloadJSON writes the lines of --json. Their fields are a promise to
// scripts: add to them, but change none. Times are in seconds.
//
// It ignores errors of writing, as a reader that has gone is no reason to lose
// a recording.
type downloadJSON struct {
	out     io.Writer
	writing *sync.Mutex // shared by all that write to out
	name    string      // of a download in a list
	// The last progress line was written at lastAt.
	lastAt    time.Time
	lastPhase download.Phase
}

type downloadProgressLine struct {
	Type     string         `json:"type"`
	Name     string         `json:"name,omitempty"`
	Phase    download.Phase `json:"phase"`
	Live     bool           `json:"live"`
	Done     float64        `json:"done_seconds"`
	Total    *float64       `json:"total_seconds"`
	Bytes    int64          `json:"bytes"`
	Segments int64          `json:"segments"`
	Speed    int64          `json:"bytes_per_second"`
	Left     *float64       `json:"eta_seconds"`
}

type downloadNoticeLine struct {
	Type    string `json:"type"`
	Name    string `json:"name,omitempty"`
	Message string `json:"message"`
}

type downloadResultLine struct {
	Type     string           `json:"type"`
	Name     string           `json:"name,omitempty"`
	Status   string           `json:"status"`
	Error    string           `json:"error,omitempty"`
	Live     bool             `json:"live"`
	Duration float64          `json:"duration_seconds"`
	Bytes    int64            `json:"bytes"`
	Files    []downloadedFile `json:"files"`
	Partial  string           `json:"partial,omitempty"`
	Holes    []downloadHole   `json:"holes"`
}

type downloadFileLine struct {
	Type string `json:"type"`
	Name string `json:"name,omitempty"`
	downloadedFile
	Date  time.Time      `json:"start_date,omitzero"`
	Start float64        `json:"start_seconds"`
	Holes []downloadHole `json:"holes"`
}

type downloadedFile struct {
	Path     string   `json:"path"`
	Bytes    int64    `json:"bytes"`
	Duration *float64 `json:"duration_seconds"`
}

type downloadHole struct {
	Kind     download.HoleKind `json:"kind"`
	Loss     bool              `json:"loss"`
	Role     string            `json:"role"`
	Start    float64           `json:"start_seconds"`
	Duration *float64          `json:"duration_seconds"`
	URL      string            `json:"url,omitempty"`
	Cause    string            `json:"cause,omitempty"`
}

func roundedSeconds(d time.Duration) float64 {
	return float64(d.Round(time.Millisecond).Milliseconds()) / 1000
}

// knownSeconds gives null for zero, which means unknown.
func knownSeconds(d time.Duration) *float64 {
	if d == 0 {
		return nil
	}
	return new(roundedSeconds(d))
}

func (j *downloadJSON) progress(p download.Progress) {
	if p.Phase == j.lastPhase && time.Since(j.lastAt) < time.Second {
		return
	}
	j.lastAt, j.lastPhase = time.Now(), p.Phase
	j.write(downloadProgressLine{
		Type: "progress", Name: j.name, Phase: p.Phase, Live: p.Live, Done: roundedSeconds(p.Done), Total: knownSeconds(p.Total),
		Bytes: p.Bytes, Segments: p.Segments, Speed: int64(p.Speed), Left: knownSeconds(p.Left),
	})
}

func (j *downloadJSON) notice(message string) {
	j.write(downloadNoticeLine{Type: "notice", Name: j.name, Message: message})
}

func (j *downloadJSON) result(result download.Result, err error) {
	line := downloadResultLine{
		Type: "result", Name: j.name, Status: downloadStatus(err), Live: result.Live, Duration: roundedSeconds(result.Duration),
		Bytes: result.Bytes, Files: []downloadedFile{}, Partial: result.Partial, Holes: holeLines(result.Holes),
	}
	if err != nil {
		line.Error = err.Error()
	}
	for _, file := range result.Files {
		line.Files = append(line.Files, downloadedFile{file.Path, file.Size, knownSeconds(file.Duration)})
	}
	j.write(line)
}

func (j *downloadJSON) file(file download.SavedFile) {
	j.write(downloadFileLine{
		Type: "file", Name: j.name, downloadedFile: downloadedFile{file.Path, file.Size, knownSeconds(file.Duration)},
		Date: file.Date.Round(time.Millisecond), Start: roundedSeconds(file.Position), Holes: holeLines(file.Holes),
	})
}

func (j *downloadJSON) write(line any) {
	j.writing.Lock()
	defer j.writing.Unlock()
	_ = writeJSONValue(j.out, line, "")
}

func holeLines(holes []download.Hole) []downloadHole {
	lines := []downloadHole{}
	for _, hole := range holes {
		lines = append(lines, downloadHole{
			Kind: hole.Kind, Loss: hole.Loss(), Role: string(hole.Role), Start: roundedSeconds(hole.Position),
			Duration: knownSeconds(hole.Duration), URL: hole.URL, Cause: hole.Cause,
		})
	}
	return lines
}

func downloadStatus(err error) string {
	switch {
	case err == nil:
		return "complete"
	case errors.Is(err, download.ErrIncomplete):
		return "incomplete"
	case errors.Is(err, context.Canceled):
		return "interrupted"
	}
	return "failed"
}
