package download_test

import (
	"bytes"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/internal/format/ts"
	"github.com/hlsplay/hlsplay/internal/tool/losswatch"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

// playbackLoses plays the rig's stream as the play command does.
func (r *rig) playbackLoses() bool {
	options := r.prepare("", skipMissing).Player
	ledger := losswatch.NewLedger(&options)
	watcher := losswatch.New(ledger, nil)
	options.Unpaced, options.OnEvent = true, watcher.Observe
	p, err := player.Open(r.t.Context(), r.url, options)
	require.NoError(r.t, err)
	defer p.Close()
	require.NoError(r.t, p.Run(r.t.Context(), media.SinkFunc(func(media.Sample) error { return nil })))
	watcher.End(false, nil)
	return ledger.Totals().Holes+ledger.Totals().Damaged > 0
}

// firstPicture cuts a segment of MPEG-TS where its second PES packet begins.
func firstPicture(body []byte) []byte {
	at := 3 * ts.PacketSize // past the tables and the start of the first
	for !ts.Packet(body[at : at+ts.PacketSize]).StartsPES() {
		at += ts.PacketSize
	}
	return body[:at]
}

func TestPlaybackAndEveryOutputAgreeOnLoss(t *testing.T) {
	const packet = 188
	edit := hlstest.Rewrite
	half := edit(func(body []byte) []byte { return body[:len(body)/packet/2*packet] })
	muxed := hlstest.Stream{Duration: 12 * time.Second, Variants: []hlstest.Variant{{Bandwidth: 200_000}}}
	separate, fragmented, locked := muxed, muxed, muxed
	separate.Audio = []hlstest.Rendition{{}}
	fragmented.Container = hlstest.FMP4
	locked.KeyPeriod = 2
	for name, test := range map[string]struct {
		stream hlstest.Stream
		path   string
		fault  hlstest.Fault
		loss   bool
	}{
		"whole":                       {muxed, "none", half, false},
		"whole fMP4":                  {fragmented, "none", half, false},
		"whole and encrypted":         {locked, "none", half, false},
		"junk before a segment":       {muxed, "2.ts", edit(func(body []byte) []byte { return append(bytes.Repeat([]byte("x"), 99), body...) }), false},
		"tables close the stream":     {muxed, "5.ts", edit(func(body []byte) []byte { return body[:2*packet] }), false},
		"missing":                     {muxed, "2.ts", hlstest.Status(404), true},
		"only tables":                 {muxed, "2.ts", edit(func(body []byte) []byte { return body[:2*packet] }), true},
		"packets lost":                {muxed, "2.ts", edit(func(body []byte) []byte { return slices.Delete(body, 100*packet, 103*packet) }), true},
		"cut between packets":         {muxed, "2.ts", half, true},
		"the first is cut":            {muxed, "0.ts", half, true},
		"the first has no sound left": {muxed, "0.ts", edit(firstPicture), true},
		"the last is cut":             {muxed, "5.ts", half, true},
		"video alone is cut":          {separate, "v0/3.ts", half, true},
		"the last of audio is cut":    {separate, "a0/5.ts", half, true},
		"cut inside a box":            {fragmented, "2.m4s", half, true},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t, test.stream)
				r.Inject(hlstest.Rule{Path: test.path}, test.fault)
				assert.Equal(t, test.loss, r.playbackLoses(), "playback")
				for _, output := range outputs {
					result, err := r.run(output, skipMissing)
					assert.Equal(t, test.loss, err != nil, "%s: %v", output, result.Holes)
					assert.Equal(t, test.loss, errors.Is(err, download.ErrIncomplete), "%s: %v", output, err)
				}
			})
		})
	}
}
