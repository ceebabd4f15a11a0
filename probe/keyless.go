package probe

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"slices"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/format/box"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/id3"
	"github.com/hlsplay/hlsplay/internal/format/ts"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/playlist"
)

// sampleEncrypted reports whether keys leave a segment's container clear.
func sampleEncrypted(keys []playlist.Key) bool {
	return !slices.ContainsFunc(keys, func(key playlist.Key) bool {
		return key.Method != playlist.SampleAES && key.Method != playlist.SampleAESCTR
	})
}

// keylessLoader loads segments as far as the keys at hand allow. Sample encryption,
// which is what DRM systems use, leaves the sizes, timestamps and headers of frames
// clear. So with no key, the marks of encryption are taken off the container, and a
// demuxer gives frames that can be measured though they could not be decoded.
type keylessLoader struct {
	client *fetch.Client
	loader *load.Loader
}

// load returns a result with no data and no format for a segment that is encrypted
// as a whole under a key that is not at hand.
func (l keylessLoader) load(ctx context.Context, job load.Job) (*load.Result, error) {
	if l.loader.Check(job.Segment.Keys) == nil {
		return l.loader.Load(ctx, job)
	}
	segment := *job.Segment
	if !sampleEncrypted(segment.Keys) {
		return l.loadOpaque(ctx, job)
	}
	if init := segment.Init; init != nil && sampleEncrypted(init.Keys) {
		segment.Init = &playlist.Init{URL: init.URL, Range: init.Range}
	}
	segment.Keys, job.Segment = nil, &segment
	result, err := l.loader.Load(ctx, job)
	if err != nil {
		return nil, err
	}
	result.Init = bytes.Clone(result.Init) // The loader shares its own.
	for _, data := range [][]byte{result.Init, result.Data} {
		switch result.Format {
		case demux.FMP4:
			unmarkMP4(data, 0)
		case demux.MPEGTS:
			unmarkTS(data)
		case demux.PackedAudio:
			unmarkPacked(data)
		}
	}
	return result, nil
}

// isOpaque reports whether a result stands for a segment that could not be decrypted.
func isOpaque(result *load.Result) bool {
	return result.Data == nil && result.Format == demux.Unknown && result.Info.Size > 0
}

func (l keylessLoader) loadOpaque(ctx context.Context, job load.Job) (*load.Result, error) {
	request := fetch.Request{URL: job.Segment.URL, Range: fetch.Range(job.Segment.Range), Parent: job.Parent, Kind: fetch.Segment, RetryNotFound: job.Live}
	job.Decorate(&request)
	response, err := l.client.Get(ctx, request)
	if err != nil {
		return nil, err
	}
	defer response.Release()
	return &load.Result{Info: response.Info}, nil
}

// mp4Parents are the boxes that lead to those of common encryption, each with the
// bytes of its own that precede its children.
var mp4Parents = map[string]int{
	"moov": 0, "trak": 0, "mdia": 0, "minf": 0, "stbl": 0, "stsd": 8, "encv": 78, "enca": 28, "sinf": 0, "schi": 0, "moof": 0, "traf": 0,
}

// unmarkMP4 declares every sample clear, in place (ISO/IEC 23001-7).
func unmarkMP4(data []byte, depth int) {
	const typeAt, isProtectedAt, deepest = 4, 6, 12
	for b := range box.All(data) {
		switch kind := string(b.Type[:]); kind {
		case "tenc":
			if len(b.Body) > isProtectedAt+1 {
				b.Body[isProtectedAt], b.Body[isProtectedAt+1] = 0, 0 // and no IV
			}
		case "senc", "saiz", "saio", "sgpd", "sbgp":
			copy(b.Raw[typeAt:], "free")
		default:
			if own, parent := mp4Parents[kind]; parent && own <= len(b.Body) && depth < deepest {
				unmarkMP4(b.Body[own:], depth+1)
			}
		}
	}
}

// clearStreamTypes maps the stream types of SAMPLE-AES to those of the same codecs
// in the clear: H.264, H.265, AAC, AC-3 and E-AC-3.
var clearStreamTypes = map[byte]byte{0xdb: 0x1b, 0xe4: 0x24, 0xcf: 0x0f, 0xc1: 0x81, 0xc2: 0x87}

// unmarkTS declares every stream clear, in place.
func unmarkTS(data []byte) {
	for packet := range ts.Packets(data) {
		table := programMapIn(packet)
		if table == nil {
			continue
		}
		for entry := range table.streams() {
			entry[0] = cmp.Or(clearStreamTypes[entry[0]], entry[0])
		}
		end := len(table) - crcSize
		binary.BigEndian.PutUint32(table[end:], ts.Checksum(table[:end]))
	}
}

// unmarkPacked renames, in place, the frame of the leading ID3 tags that describes
// encrypted audio.
func unmarkPacked(data []byte) {
	for size := id3.Size(data); size > 0 && size <= len(data); size = id3.Size(data) {
		if at := bytes.Index(data[:size], []byte("com.apple.streaming.audioDescription")); at >= 0 {
			data[at] = '-'
		}
		data = data[size:]
	}
}
