package main

import (
	"time"

	"github.com/hlsplay/hlsplay/media"
)

// detailedLine is one line of --samples with --sample-details.
type detailedLine struct {
	sampleLine
	Duration float64     `json:"duration"`
	Date     time.Time   `json:"date,omitzero"`
	Text     string      `json:"text,omitzero"`
	Frames   []frameLine `json:"frames,omitzero"`
	Splice   *spliceLine `json:"splice,omitzero"`
	Scheme   string      `json:"scheme,omitzero"`
	// Error tells why Frames or Splice is absent or incomplete.
	Error string `json:"error,omitzero"`
}

type frameLine struct {
	ID          string `json:"id"`
	Description string `json:"description,omitzero"`
	Text        string `json:"text,omitzero"`
	MIMEType    string `json:"mime_type,omitzero"`
	Data        []byte `json:"data,omitempty"`
}

type spliceLine struct {
	Command  uint8   `json:"command"`
	EventID  uint32  `json:"event_id"`
	Out      bool    `json:"out,omitzero"`
	In       bool    `json:"in,omitzero"`
	Cancel   bool    `json:"cancel,omitzero"`
	Duration float64 `json:"duration,omitzero"`
}

func withDetails(brief sampleLine, sample media.Sample) detailedLine {
	line := detailedLine{
		sampleLine: brief, Date: sample.Date.UTC(),
		Duration: float64(sample.Duration) / float64(sample.Track.Timescale),
	}
	if sample.Message != nil {
		line.Scheme = sample.Message.Scheme
	}
	var err error
	switch {
	case sample.Track.Kind == media.Subtitle && sample.Track.Codec != media.Unknown:
		line.Text = sample.Text()
	case sample.Track.Codec == media.ID3:
		var frames []media.ID3Frame
		frames, err = media.ParseID3(sample.Data)
		for _, frame := range frames {
			line.Frames = append(line.Frames, frameLine(frame))
		}
	case sample.Track.Codec == media.SCTE35:
		var s media.Splice
		if s, err = media.ParseSCTE35(sample.Data); err == nil {
			line.Splice = &spliceLine{
				Command: s.Command, EventID: s.EventID, Out: s.Out, In: s.In, Cancel: s.Cancel, Duration: s.Duration.Seconds(),
			}
		}
	}
	if err != nil {
		line.Error = err.Error()
	}
	return line
}
