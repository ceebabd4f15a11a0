package load

import (
	"bytes"
	"fmt"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/id3"
	"github.com/hlsplay/hlsplay/playlist"
)

// leastHead is how many bytes tell a format as surely as the whole segment does.
const leastHead = 2 << 10

// payload is a resource with all that is needed to make sense of its bytes.
type payload struct {
	resource
	fetched  fetch.Range // span, perhaps widened
	key      unlocked    // zero for clear media
	keysByID map[[16]byte][]byte
}

// encrypted reports whether the resource is under a whole-segment cipher.
func (p payload) encrypted() bool {
	return p.key.tag.Method != "" && !encryptsSamples(p.key.tag.Method)
}

// describe gives result what comes with the key.
func (p payload) describe(result *Result) {
	result.Problems = append(result.Problems, p.key.problems...)
	if encryptsSamples(p.key.tag.Method) {
		result.Key = &demux.Key{Bytes: p.key.bytes, IV: p.key.iv(p.sequence), ByID: p.keysByID}
	}
}

// open turns result.Data, which is all that was fetched, into media of a format.
func (p payload) open(result *Result) error {
	if len(result.Data) == 0 && p.kind == fetch.Segment && !p.text && !p.again {
		return errDoubtful // a cache may have stored a segment that was not yet written
	}
	p.describe(result)
	if p.encrypted() && len(result.Data) > 0 {
		return ciphertext{p}.open(result)
	}
	result.Format = p.identify(result.Data)
	// An empty segment is a gap, and an init section can vouch for binary data.
	excused := len(result.Data) == 0 && (p.kind == fetch.Segment || p.text) ||
		p.hasInit && !demux.IsText(result.Data)
	if result.Format == demux.Unknown && !excused {
		return notMedia(result.Data)
	}
	return nil
}

// verdict is what the first bytes of a body say about the rest.
type verdict int

const (
	// undecided means that more bytes may tell.
	undecided verdict = iota
	// needsWhole means that only the whole body can be judged or used.
	needsWhole
	// divisible means that the body is media that can be handed over in runs.
	divisible
)

// judge looks at the head of a body that is still arriving, and may overwrite
// it. The head of a ciphertext is whole blocks.
//
// If the body is large, the head is longer than any junk that may precede
// media: the verdict is then never undecided, and an error refuses the body. The
// format of a divisible body is Unknown if its init section must vouch for it.
func (p payload) judge(head []byte, large bool) (verdict, demux.Format, error) {
	const gzipMagic = "\x1f\x8b\x08"
	format := p.identify(head)
	switch {
	case bytes.HasPrefix(head, []byte(gzipMagic)): // fetch unpacks it once it is whole
		return needsWhole, format, nil
	case format == demux.Unknown && large && (demux.IsText(head) || isFiller(head)):
		return needsWhole, format, notMediaSoFar(head)
	case p.encrypted() && (format != demux.Unknown || p.key.tag.Method == playlist.AES256GCM || p.iframe):
		return needsWhole, format, nil
	case p.encrypted():
		cipher := p.runCipher()
		if err := cipher.decrypt(head); err != nil {
			return needsWhole, format, err
		}
		format = p.identify(head)
	}
	verdict, err := p.judgeClear(head, format, large)
	return verdict, format, err
}

func (p payload) judgeClear(head []byte, format demux.Format, large bool) (verdict, error) {
	switch {
	case format == demux.WebVTT:
		return needsWhole, nil
	case format != demux.Unknown && len(afterID3(head)) >= leastHead:
		return divisible, nil
	case !large:
		return undecided, nil
	case format != demux.Unknown:
		return needsWhole, nil
	case p.encrypted() && !demux.IsText(head) && !isFiller(head):
		return needsWhole, fmt.Errorf("%w or IV (%s)", ErrWrongKey, p.key.name())
	case p.hasInit && !p.encrypted():
		return divisible, nil
	}
	return needsWhole, notMediaSoFar(head)
}

// afterID3 skips the tags at the front of data. Only what follows them tells
// packed audio from MPEG-TS.
func afterID3(data []byte) []byte {
	for size := id3.Size(data); size > 0; size = id3.Size(data) {
		data = data[min(size, len(data)):]
	}
	return data
}

// isFiller reports whether data, which is not empty, is one byte over and over.
func isFiller(data []byte) bool { return bytes.Count(data, data[:1]) == len(data) }

func notMediaSoFar(head []byte) error {
	return fmt.Errorf("%w: got %s (over %d bytes)", ErrNotMedia, demux.Describe(head), len(head))
}
