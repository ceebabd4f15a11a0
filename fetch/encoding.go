package fetch

import (
	"bufio"
	"bytes"
	"cmp"
	"compress/flate"
	"compress/gzip"
	"compress/zlib"
	"errors"
	"fmt"
	"io"
	"strings"
)

// encodingProbe is how many bytes are tried as raw deflate, which has no signature.
const encodingProbe = 512

var (
	gzipMagic = []byte{0x1f, 0x8b, 0x08}
	zstdMagic = []byte{0x28, 0xb5, 0x2f, 0xfd}
)

// decompress undoes the compression of the source. A CDN that compresses a file
// which was stored compressed lists both codings.
func (b *body) decompress(kind Kind) error {
	if err := b.undoCoding(kind); err != nil || !b.info.Compressed || !strings.Contains(b.encoding, ",") {
		return err
	}
	return b.undoCoding(kind)
}

// undoCoding undoes one compression, if the first bytes of the source show one.
// An object store labels a file as it was told to, so labels often lie.
func (b *body) undoCoding(kind Kind) error {
	buffered := bufio.NewReader(b.source)
	b.source = buffered
	size := len(gzipMagic)
	deflated := strings.Contains(b.encoding, "deflate")
	if deflated || b.encoding == "zstd" || b.encoding == "br" {
		size = encodingProbe
	}
	head, err := buffered.Peek(size)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	// Blocks that decode to nothing must not go on for ever either.
	packed := io.LimitReader(buffered, max(b.limit, b.limit+b.skip+1<<10))
	switch {
	case bytes.HasPrefix(head, gzipMagic):
		b.source, err = newGzipMembers(packed)
	case deflated && isZlib(head):
		b.source, err = zlib.NewReader(packed)
	case deflated && isRawDeflate(head): // as old versions of IIS send it
		b.source, err = flate.NewReader(packed), nil
	case b.encoding == "zstd" && bytes.HasPrefix(head, zstdMagic), b.encoding == "br" && kind.isText() && hasControlBytes(head):
		return final(fmt.Errorf("the server sent Content-Encoding %s, which was not asked for and is not supported", b.encoding))
	default:
		return nil
	}
	if err != nil {
		return fmt.Errorf("decompressing: %w", err)
	}
	b.info.Compressed, b.expected = true, 0
	if b.partial {
		return fmt.Errorf("%w: the server sent a part of the compressed resource", errBadRange)
	}
	return nil
}

// gzipMembers reads gzip as browsers do: it ignores what follows the last member,
// such as the line end after the closing tag of a PHP script.
type gzipMembers struct {
	packed *bufio.Reader
	member *gzip.Reader
}

func newGzipMembers(packed io.Reader) (*gzipMembers, error) {
	g := &gzipMembers{packed: bufio.NewReader(packed), member: new(gzip.Reader)}
	return g, g.beginMember()
}

func (g *gzipMembers) beginMember() error {
	err := g.member.Reset(g.packed)
	g.member.Multistream(false)
	return err
}

func (g *gzipMembers) Read(p []byte) (int, error) {
	n, err := g.member.Read(p)
	if !errors.Is(err, io.EOF) {
		return n, err
	}
	next, err := g.packed.Peek(len(gzipMagic))
	if bytes.Equal(next, gzipMagic) {
		return n, g.beginMember()
	}
	return n, cmp.Or(err, io.EOF)
}

// isZlib checks the header of RFC 1950: the method, the window size and a checksum.
func isZlib(head []byte) bool {
	return len(head) >= 2 && head[0]&0x8f == 0x08 && (int(head[0])<<8|int(head[1]))%31 == 0
}

// isRawDeflate reports whether head decodes as the start of a deflate stream,
// or as all of one and perhaps a line end. Text may do so by chance.
func isRawDeflate(head []byte) bool {
	rest := bytes.NewReader(head)
	_, err := io.Copy(io.Discard, flate.NewReader(rest))
	whole := err == nil && len(bytes.TrimSpace(head[len(head)-rest.Len():])) == 0
	if len(head) < encodingProbe {
		return whole
	}
	return hasControlBytes(head) && (whole || errors.Is(err, io.ErrUnexpectedEOF))
}

func hasControlBytes(data []byte) bool {
	return bytes.ContainsFunc(data, func(r rune) bool { return r < '\t' })
}
