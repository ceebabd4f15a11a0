package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/hlsplay/hlsplay/media"
)

// sampleLine is one line of --samples. Times are in seconds.
type sampleLine struct {
	Track         int         `json:"track"`
	Kind          media.Kind  `json:"kind"`
	Codec         media.Codec `json:"codec"`
	PTS           float64     `json:"pts"`
	DTS           float64     `json:"dts"`
	Key           bool        `json:"key"`
	Size          int         `json:"size"`
	Discontinuity bool        `json:"discontinuity,omitzero"`
	DecodeOnly    bool        `json:"decode_only,omitzero"`
	Damaged       bool        `json:"damaged,omitzero"`
}

// sampleLog is a sink that writes a line for each sample.
type sampleLog struct {
	file     *os.File // nil for stdout
	out      *bufio.Writer
	encoder  *json.Encoder
	buffered bool
	details  bool
}

func openSampleLog(path string, stdout io.Writer, force, buffered bool) (*sampleLog, error) {
	log := &sampleLog{buffered: buffered}
	out := stdout
	if path != "-" {
		// A pipe, a device or an empty file has nothing to lose.
		if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() && info.Size() > 0 && !force {
			return nil, fmt.Errorf("%s exists; --force overwrites it", path)
		}
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o666)
		if err != nil {
			return nil, err
		}
		log.file, out = file, file
	}
	log.out = bufio.NewWriterSize(out, 64<<10)
	log.encoder = json.NewEncoder(log.out)
	return log, nil
}

func (l *sampleLog) SetTracks([]media.Track) error { return nil }

func (l *sampleLog) WriteSample(sample media.Sample) error {
	line := sampleLine{
		Track:         sample.Track.ID,
		Kind:          sample.Track.Kind,
		Codec:         sample.Track.Codec,
		PTS:           float64(sample.PTS) / float64(sample.Track.Timescale),
		DTS:           float64(sample.DTS) / float64(sample.Track.Timescale),
		Key:           sample.Flags.Has(media.Keyframe),
		Size:          len(sample.Data),
		Discontinuity: sample.Flags.Has(media.Discontinuity),
		DecodeOnly:    sample.Flags.Has(media.DecodeOnly),
		Damaged:       sample.Flags.Has(media.Damaged),
	}
	var err error
	if l.details {
		err = writeJSONValue(l.out, withDetails(line, sample), "")
	} else {
		err = l.encoder.Encode(line)
	}
	if err != nil || l.buffered {
		return err
	}
	return l.out.Flush()
}

func (l *sampleLog) Close() error {
	err := l.out.Flush()
	if l.file != nil {
		err = errors.Join(err, l.file.Close())
	}
	return err
}
