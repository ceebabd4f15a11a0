// Package es cuts elementary streams into timed samples, for the MPEG-TS and
// packed audio demuxers. It pays no heed to where packets or inputs end: a
// timestamp belongs to the first frame that begins after it.
package es

import (
	"slices"

	"github.com/hlsplay/hlsplay/decrypt"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/media"
)

// ClockRate is the number of ticks in a second of MPEG timestamps.
const ClockRate = 90000

// Unwrap returns the value of a 33-bit timestamp that is nearest to near.
func Unwrap(timestamp, near int64) int64 {
	const spareBits = 64 - 33
	return near + (timestamp-near)<<spareBits>>spareBits
}

// NewCipher returns the cipher for an input's key, or nil if it has none. These
// containers name no key ID, so a key by ID serves only if it is the only key.
func NewCipher(key *demux.Key) (*decrypt.SampleAES, error) {
	if key == nil {
		return nil, nil
	}
	secret := key.Bytes
	if secret == nil && len(key.ByID) == 1 {
		for _, only := range key.ByID {
			secret = only
		}
	}
	if secret == nil {
		return nil, demux.ErrEncrypted
	}
	return decrypt.NewSampleAES(secret, key.IV)
}

// Emit appends a sample to out, or puts it among the carried ones in front.
func Emit(out *demux.Batch, sample media.Sample, carried bool) {
	if !carried {
		out.Samples = append(out.Samples, sample)
		return
	}
	out.Samples = slices.Insert(out.Samples, out.Carried, sample)
	out.Carried++
}

// Keep returns a copy of data that lives as long as the samples of out.
func Keep(out *demux.Batch, data []byte) []byte {
	return append(out.Alloc(len(data))[:0], data...)
}

// stamp is a pair of unwrapped timestamps at an offset of a stream's buffer.
type stamp struct {
	at       int
	pts, dts int64
}

// stamps is a queue in order of offset.
type stamps struct {
	all  []stamp
	used int
}

func (q *stamps) push(s stamp) {
	if last := len(q.all) - 1; last >= q.used && q.all[last].at == s.at {
		q.all = q.all[:last]
	}
	q.all = append(q.all, s)
}

func (q *stamps) pending() bool { return q.used < len(q.all) }

// take removes the stamps up to an offset, and returns the last of them.
func (q *stamps) take(at int) (s stamp, found bool) {
	for ; q.pending() && q.all[q.used].at <= at; q.used++ {
		s, found = q.all[q.used], true
	}
	if !q.pending() {
		q.clear()
	}
	return s, found
}

// shift follows a move of the buffer's bytes.
func (q *stamps) shift(by int) {
	q.all, q.used = slices.Delete(q.all, 0, q.used), 0
	for i := range q.all {
		q.all[i].at += by
	}
}

func (q *stamps) clear() { q.all, q.used = q.all[:0], 0 }
