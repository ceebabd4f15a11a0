package e2e

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

// threeSegments is enough to have a first, a middle and a last.
var threeSegments = hlstest.Stream{Duration: 6 * second}

func remuxed(edit func(*transport), warnings ...player.WarningCode) harmless {
	return harmless{stream: threeSegments, spoil: func(s site) { s.remux("*.ts", edit) }, warnings: warnings}
}

func TestJunkAroundPackets(t *testing.T) {
	junk := func(at int, data []byte) harmless {
		return harmless{
			stream: threeSegments, warnings: warns(player.WarnJunkBytes),
			spoil: func(s site) {
				s.edit("*.ts", func(segment []byte) []byte { return slices.Insert(segment, min(at, len(segment)), data...) })
			},
			check: func(t *testing.T, _ site, o *outcome) { assert.Contains(t, o.told(), fmt.Sprint(len(data), " bytes")) },
		}
	}
	runHarmless(t, map[string]harmless{
		"PNG in front":       junk(0, append([]byte("\x89PNG\r\n\x1a\n"), make([]byte, 62)...)),
		"GIF in front":       junk(0, append([]byte("GIF89a"), make([]byte, 37)...)),
		"between packets":    junk(20*packetSize, []byte("stray G bytes")),
		"behind the packets": junk(1<<30, []byte("<!-- cached -->")),
	})
}

func TestAwkwardTables(t *testing.T) {
	runHarmless(t, map[string]harmless{
		"after media": {stream: threeSegments, warnings: warns(player.WarnLateTables), spoil: func(s site) {
			s.edit("*.ts", func(b []byte) []byte {
				return slices.Concat(b[2*packetSize:30*packetSize], b[:2*packetSize], b[30*packetSize:])
			})
		}},
		"network entry first": remuxed(func(ts *transport) { ts.programs = append([]byte{0, 0, 0xe0, 0x10}, ts.programs...) }),
		"PMT in two packets": remuxed(func(ts *transport) {
			ts.streams[0].descriptors = append([]byte{0xf0, 200}, make([]byte, 200)...)
		}),
	})
}

func TestTracksAreFollowedAcrossPIDs(t *testing.T) {
	renumber := func(pids map[uint16]uint16) harmless {
		return harmless{
			stream: threeSegments,
			spoil: func(s site) {
				s.remux("1.ts", func(ts *transport) {
					for i := range ts.streams {
						ts.streams[i].pid = pids[ts.streams[i].pid]
					}
					for i := range ts.units {
						ts.units[i].pid = pids[ts.units[i].pid]
					}
				})
			},
			check: func(t *testing.T, _ site, o *outcome) { assert.Len(t, o.tracks, 1, "no track is new") },
		}
	}
	runHarmless(t, map[string]harmless{
		"new PIDs":     renumber(map[uint16]uint16{videoPID: 0x1e1, audioPID: 0x1e2}),
		"swapped PIDs": renumber(map[uint16]uint16{videoPID: audioPID, audioPID: videoPID}),
	})
}

// bilingual serves a stream with English audio from stream "s" and German from
// stream "de". The two trade places in the middle segment.
func bilingual(s site) string {
	url := s.AddStream("s", threeSegments)
	s.AddStream("de", threeSegments)
	for i, pids := range [][2]uint16{{audioPID, extraPID}, {extraPID, audioPID}, {audioPID, extraPID}} {
		german := unpack(s.get(fmt.Sprintf("/de/v0/%d.ts", i))).units
		german = slices.DeleteFunc(german, func(u unit) bool { return u.pid != audioPID })
		s.remux(fmt.Sprintf("/s/v0/%d.ts", i), func(ts *transport) {
			ts.streams[1] = declared{adtsType, pids[0], language("eng")}
			ts.rework(audioPID, func(units []unit) []unit { return each(units, func(u unit) unit { u.pid = pids[0]; return u }) })
			ts.add(declared{adtsType, pids[1], language("ger")}, each(german, func(u unit) unit { u.pid = pids[1]; return u })...)
			slices.SortFunc(ts.streams, func(a, b declared) int { return int(a.pid) - int(b.pid) })
		})
	}
	return url
}

func TestLanguageChoiceInMuxedAudio(t *testing.T) {
	const frames = 282
	for name, test := range map[string]struct {
		selection player.Selection
		want      map[string]int // frames by language and stream
	}{
		"default":      {player.Selection{}, map[string]int{"eng s": frames}},
		"German":       {player.Selection{Languages: []string{"de"}}, map[string]int{"ger de": frames}},
		"second wish":  {player.Selection{Languages: []string{"fr", "de-AT"}}, map[string]int{"ger de": frames}},
		"not on offer": {player.Selection{Languages: []string{"fr"}}, map[string]int{"eng s": frames}},
		"all":          {player.Selection{Mode: player.SelectAll}, map[string]int{"eng s": frames, "ger de": frames}},
		"none":         {player.Selection{Mode: player.SelectNone}, map[string]int{}},
	} {
		virtual(t, name, func(t *testing.T, s site) {
			o := s.play(bilingual(s), player.Options{Audio: test.selection})
			got, ids := map[string]int{}, map[int]bool{}
			for _, sample := range o.of(media.Audio) {
				frame, _ := hlstest.Identify(sample.Data)
				got[sample.Track.Language+" "+frame.Stream]++
				ids[sample.Track.ID] = true
			}
			assert.Equal(t, test.want, got)
			assert.Len(t, ids, len(test.want))
			assert.Len(t, o.of(media.Video), 180)
		})
	}
}

func TestDeclaredTrackWithoutFrames(t *testing.T) {
	for name, edit := range map[string]func([]unit) []unit{
		"no packets": func([]unit) []unit { return nil },
		"no ADTS":    func(units []unit) []unit { return each(units, func(u unit) unit { clear(u.data); return u }) },
	} {
		virtual(t, name, func(t *testing.T, s site) {
			url := s.AddStream("s", hlstest.Stream{Duration: 60 * second, FrameRate: 5, SampleRate: 8000})
			s.remux("*.ts", func(ts *transport) { ts.rework(audioPID, edit) })
			o := record(t, url, s.paced())
			require.NoError(t, o.err)
			o.requireFrames(300)
			assert.Empty(t, o.of(media.Audio))
			assert.Contains(t, o.told(), player.WarnEmptyTrack)
			assert.Zero(t, o.stats.Stalls)
			assert.Less(t, o.stats.StartupTime, second)
		})
	}
}

func TestContinuityCounters(t *testing.T) {
	runHarmless(t, map[string]harmless{
		"restart in each segment": remuxed(func(*transport) {}),
		"stand still in repeated tables": {stream: threeSegments, spoil: func(s site) {
			s.edit("*.ts", func(b []byte) []byte {
				b[3], b[packetSize+3] = 0x10, 0x10
				return slices.Insert(b, 40*packetSize, slices.Clone(b[:2*packetSize])...)
			})
		}},
	})
	virtual(t, "packets lost", func(t *testing.T, s site) {
		url := s.AddStream("s", hlstest.Stream{Duration: 6 * second, Variants: []hlstest.Variant{{Bandwidth: 800_000}}})
		s.edit("1.ts", func(b []byte) []byte {
			var kept []byte
			picture, nth := -1, 0
			for packet := range slices.Chunk(b, packetSize) {
				if pidOf(packet) == videoPID {
					if nth++; packet[1]&0x40 != 0 {
						picture, nth = picture+1, 0
					}
					if nth == 2 && (picture == 10 || picture == 20) {
						continue
					}
				}
				kept = append(kept, packet...)
			}
			return kept
		})
		o := s.play(url, player.Options{})
		o.requireFrames(180)
		var damaged []int
		for i, sample := range o.of(media.Video) {
			if sample.Flags.Has(media.Damaged) {
				damaged = append(damaged, i)
			}
		}
		assert.Equal(t, []int{70, 80}, damaged)
		o.assertWarnings(player.WarnLostPackets)
		assert.Len(t, eventsOf[player.Warning](o), 1)
	})
}

// joined puts n PES packets in one, which has the first one's time.
func joined(n int) func([]unit) []unit {
	return func(units []unit) []unit {
		return each(slices.Collect(slices.Chunk(units, n)), func(group []unit) unit {
			group[0].data = slices.Concat(each(group, func(u unit) []byte { return u.data })...)
			return group[0]
		})
	}
}

// straddling moves the last bytes of each PES packet to the start of the next.
func straddling(units []unit) []unit {
	for i := range len(units) - 1 {
		cut := len(units[i].data) - 11
		units[i].data, units[i+1].data = units[i].data[:cut], slices.Concat(units[i].data[cut:], units[i+1].data)
	}
	return units
}

func halved(units []unit) []unit {
	var halves []unit
	for _, u := range units {
		rest := unit{u.pid, u.streamID, untimed, untimed, u.data[len(u.data)/2:]}
		u.data = u.data[:len(u.data)/2]
		halves = append(halves, u, rest)
	}
	return halves
}

func undelimited(units []unit) []unit {
	return each(units, func(u unit) unit {
		u.data = bytes.ReplaceAll(u.data, []byte{0, 0, 0, 1, 9, 0xf0}, nil)
		return u
	})
}

func TestPESPacketsThatAreNotFrames(t *testing.T) {
	reworked := func(pid uint16, edit func([]unit) []unit) harmless {
		return remuxed(func(ts *transport) { ts.rework(pid, edit) })
	}
	runHarmless(t, map[string]harmless{
		"audio frames straddle":         reworked(audioPID, straddling),
		"audio goes on without a time":  reworked(audioPID, halved),
		"all audio in one":              reworked(audioPID, joined(100)),
		"pictures start inside":         reworked(videoPID, straddling),
		"picture in two":                reworked(videoPID, halved),
		"three pictures in one":         reworked(videoPID, joined(3)),
		"no delimiters":                 reworked(videoPID, undelimited),
		"no delimiters and two in each": reworked(videoPID, func(units []unit) []unit { return joined(2)(undelimited(units)) }),
	})
}

func TestSegmentsThatStartInsideAGOP(t *testing.T) {
	stream := hlstest.Stream{Duration: 12 * second, NoAudio: true, Variants: []hlstest.Variant{{GOP: 3 * second}}}
	virtual(t, "nothing is dropped in passing", func(_ *testing.T, s site) {
		o := s.play(s.AddStream("s", stream), player.Options{})
		o.requireFrames(360)
		o.assertWarnings()
	})
	virtual(t, "at the start", func(t *testing.T, s site) {
		s.AddStream("s", stream)
		o := s.play(s.list("s/v0/1.ts", "s/v0/2.ts"), player.Options{})
		o.requireFrames(90)
		assert.True(t, o.samples[0].Flags.Has(media.Keyframe))
		o.assertWarnings(player.WarnUndecodableStart)
	})
	virtual(t, "after a gap", func(t *testing.T, s site) {
		s.AddStream("s", stream)
		o := s.play(s.list("s/v0/0.ts", "#EXT-X-GAP", "s/v0/1.ts", "s/v0/2.ts", "s/v0/3.ts"), player.Options{})
		require.Equal(t, 120, len(o.samples))
		assert.Equal(t, 6*second, o.samples[60].Time())
		assert.True(t, o.samples[60].Flags.Has(media.Keyframe|media.Discontinuity))
		assert.Contains(t, o.told(), player.WarnUndecodableStart)
	})
}

func TestLastSegmentWithoutFramesAndEntryOfNoDuration(t *testing.T) {
	virtual(t, "plays on", func(t *testing.T, s site) {
		s.AddStream("s", hlstest.Stream{})
		s.AddFile("/tables.ts", s.get("/s/v0/0.ts")[:2*packetSize])
		o := s.play(s.list("s/v0/0.ts", "#EXTINF:0,\ntables.ts", "s/v0/1.ts", "tables.ts"), player.Options{})
		o.requireFrames(120)
		assert.Contains(t, o.told(), player.WarnEmptySegment)
		assert.Len(t, s.requests("tables.ts"), 2)
	})
}

func TestDecodeTimeThatStepsBackIsClamped(t *testing.T) {
	virtual(t, "inside a segment", func(t *testing.T, s site) {
		url := s.AddStream("s", threeSegments)
		s.remux("1.ts", func(ts *transport) {
			ts.rework(videoPID, func(units []unit) []unit {
				units[10].dts = units[9].dts - 40
				return units
			})
		})
		o := s.play(url, player.Options{})
		o.requireFrames(180)
		assert.IsIncreasing(t, each(o.of(media.Video), func(s media.Sample) int64 { return s.DTS }))
		o.assertWarnings(player.WarnTimestampClamped)
	})
}
