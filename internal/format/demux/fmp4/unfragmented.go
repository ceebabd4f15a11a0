package fmp4

import (
	"encoding/binary"
	"errors"
	"math"

	"github.com/hlsplay/hlsplay/internal/format/box"
)

// Some recorders list ordinary MP4 files as segments. Their samples are in the
// tables of the moov box, which are read by rewriting them as a fragment.

// mostIndexed bounds the samples of a track, whose number a few bytes can claim.
const mostIndexed = 1 << 20

var errUnfragmented = errors.New("the MP4 file is not fragmented, and its sample tables do not describe this segment; " +
	"list each file whole as one segment, or repackage it with fragments")

// indexAsFragment returns the body of a moof box for the samples that the moov
// lists, with offsets from the start of the file, or nil if it lists none.
func (m *movie) indexAsFragment() (moof []byte) {
	for b := range box.All(m.raw) {
		if !b.Is("trak") {
			continue
		}
		runs := indexAsRuns(box.Find(b.Body, "mdia", "minf", "stbl"), mostIndexed-len(moof)/16)
		if len(runs) == 0 {
			continue
		}
		id, _ := afterDates(box.Find(b.Body, "tkhd"))
		traf := appendBox(nil, "tfhd", appendWords(nil, tfhdBaseOffset|tfhdDescription, id, 0, 0, 1))
		traf = appendBox(traf, "tfdt", appendWords(nil, 0, 0))
		moof = appendBox(moof, "traf", append(traf, runs...))
	}
	return moof
}

// indexAsRuns returns a trun box for each chunk of a sample table.
func indexAsRuns(stbl []byte, most int) (runs []byte) {
	sizes, _, _ := fullBox(box.Find(stbl, "stsz"))
	commonSize, count := sizes.u32(), sizes.u32()
	if int64(count) > int64(most) {
		return nil
	}
	offsets, wide := table(stbl, "stco"), uint8(0)
	if offsets.short {
		offsets, wide = table(stbl, "co64"), 1
	}
	durations, compositions := repeats{table: table(stbl, "stts")}, repeats{table: table(stbl, "ctts")}
	syncs, layout := table(stbl, "stss"), table(stbl, "stsc")
	allSync, nextSync, nextLayout := syncs.short, syncs.u32(), layout.u32()
	var perChunk, number uint32
	for chunk := uint32(1); number < count; chunk++ {
		if chunk == nextLayout {
			perChunk, _, nextLayout = layout.u32(), layout.u32(), layout.u32()
		}
		offset := offsets.versioned(wide)
		if offsets.short || offset > math.MaxInt32 || perChunk == 0 {
			return nil
		}
		inChunk := min(perChunk, count-number)
		run := appendWords(nil, trunOffset|trunDuration|trunSize|trunFlags|trunComposition, inChunk, uint32(offset))
		for range inChunk {
			flags := uint32(sampleIsNotSync)
			if number++; allSync || number == nextSync {
				flags, nextSync = 0, syncs.u32()
			}
			run = appendWords(run, durations.next(), sizes.u32If(commonSize == 0, commonSize), flags, compositions.next())
		}
		runs = appendBox(runs, "trun", run)
	}
	return runs
}

// table returns a reader for the entries of a box, which is short if there is none.
func table(stbl []byte, kind string) reader {
	r, _, _ := fullBox(box.Find(stbl, kind))
	r.u32() // entry_count
	return r
}

// repeats reads a table of counts and values. Past its end the value is 0.
type repeats struct {
	table       reader
	left, value uint32
}

func (r *repeats) next() uint32 {
	for r.left == 0 && !r.table.short {
		r.left, r.value = r.table.u32(), r.table.u32()
	}
	r.left = max(r.left, 1) - 1
	return r.value
}

func appendWords(data []byte, words ...uint32) []byte {
	for _, word := range words {
		data = binary.BigEndian.AppendUint32(data, word)
	}
	return data
}

func appendBox(data []byte, kind string, body []byte) []byte {
	return append(append(appendWords(data, uint32(box.HeaderSize+len(body))), kind...), body...)
}

// takeIndex returns the moov's samples as a fragment if they are still to be
// read, and no fragment of this segment has shown that they lie elsewhere.
func (p *pass) takeIndex() []byte {
	if p.movie == nil || p.movie.indexRead || p.begun || len(p.layout.payloads) == 0 {
		return nil
	}
	p.movie.indexRead = true
	return p.movie.indexAsFragment()
}
