package main

import (
	"encoding/base64"
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
)

// eventMessage makes an emsg box of version 0 that is due at its segment's start.
func eventMessage(scheme string, id byte, data string) []byte {
	body := "emsg\x00\x00\x00\x00" + scheme + "\x00\x00" + string([]byte{0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, id}) + data
	return append(binary.BigEndian.AppendUint32(nil, uint32(4+len(body))), body...)
}

func TestSampleDetails(t *testing.T) {
	const id3Scheme, spliceScheme = "https://aomedia.org/emsg/ID3", "urn:scte:scte35:2013:bin"
	section, err := base64.StdEncoding.DecodeString("/DA0AAAAAAAA///wBQb+cr0AUAAeAhxDVUVJSAAAjn/PAAGlmbAICAAAAAAsoKGKNAIAmsnRfg==")
	require.NoError(t, err)
	date := time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)
	origin := loopbackOrigin(t)
	url := origin.AddStream("show", hlstest.Stream{
		Duration: 4 * time.Second, Container: hlstest.FMP4, Subtitles: []hlstest.Rendition{{Language: "en"}},
		Edit: func(s *hlstest.Segment) { s.Date = date.Add(s.Start) },
	})
	origin.Inject(hlstest.Rule{Path: "v0/1.m4s"}, hlstest.Rewrite(func(segment []byte) []byte {
		return slices.Concat(
			eventMessage(id3Scheme, 1, "ID3\x04\x00\x00\x00\x00\x00\x0eTIT2\x00\x00\x00\x04\x00\x00\x03a\u009b"),
			eventMessage(spliceScheme, 2, string(section)),
			eventMessage(spliceScheme, 3, string(section[:9])),
			segment)
	}))

	got := runCommand(t, "play", url, "--unpaced", "--sub-langs", "en", "--samples", "-", "--sample-details")
	require.Equal(t, exitOK, got.status, got.stderr)
	assert.NotContains(t, got.stdout, "\u009b", "a terminal would act on it")
	lines := map[media.Codec][]detailedLine{}
	for _, line := range decodeLines[detailedLine](t, got.stdout) {
		lines[line.Codec] = append(lines[line.Codec], line)
	}
	assert.Equal(t, date.Add(time.Second), lines[media.H264][30].Date)
	frame, found := hlstest.Identify([]byte(lines[media.WebVTT][2].Text))
	assert.True(t, found && frame.Time == 2*time.Second, lines[media.WebVTT][2].Text)
	assert.Equal(t, []frameLine{{ID: "TIT2", Text: "a\u009b"}}, lines[media.ID3][0].Frames)
	assert.Equal(t, &spliceLine{Command: 6, EventID: 0x4800008e, Out: true, Duration: 307}, lines[media.SCTE35][0].Splice)
	assert.Equal(t, spliceScheme, lines[media.SCTE35][0].Scheme)
	assert.Contains(t, lines[media.SCTE35][1].Error, "cut short")

	assert.Equal(t, exitUsage, runCommand(t, "play", url, "--sample-details").status)
}
