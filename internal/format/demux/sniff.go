package demux

import (
	"bytes"
	"encoding/binary"
	"slices"
	"unicode/utf8"

	"github.com/hlsplay/hlsplay/internal/format/ts"
)

// Format is a container format.
type Format string

// The formats that a segment can have.
const (
	Unknown     Format = ""
	MPEGTS      Format = "mpegts"
	FMP4        Format = "fmp4"
	PackedAudio Format = "packed-audio"
	WebVTT      Format = "webvtt"
)

const (
	// How far into data the first packet or audio frame may lie.
	mostJunkBeforeTS    = 1 << 20
	mostJunkBeforeAudio = 4 << 10
	// How many packets or frames in a row rule out chance, at the start of the
	// data and at any of the many places behind junk.
	runAtStart    = 3
	runBehindJunk = 6
)

// Sniff tells the format of a segment or init section by its content. Random
// bytes pass for media less than once in a million times, unless they happen to
// be just one or two packets or frames long.
func Sniff(data []byte) Format {
	afterTags, tagged := skipID3Tags(data)
	switch {
	case startsWithBox(data):
		return FMP4
	case startsWithWebVTT(data):
		return WebVTT
	case startsWithPackets(afterTags):
		return MPEGTS
	case tagged || startsWithAudio(data):
		return PackedAudio
	case hasPacketsBehindJunk(data):
		return MPEGTS
	case hasAudioBehindJunk(data):
		return PackedAudio
	}
	return Unknown
}

var topLevelBoxes = []string{
	"ftyp", "styp", "moov", "moof", "mdat", "sidx", "ssix", "emsg", "prft", "free", "skip", "uuid", "meta", "pdin",
}

func startsWithBox(data []byte) bool {
	if len(data) < 8 || !slices.Contains(topLevelBoxes, string(data[4:8])) {
		return false
	}
	// The box may be cut off, but four characters of text make a larger size.
	const smallestText = '\t' << 24
	size := binary.BigEndian.Uint32(data)
	return size <= 1 || size >= 8 && size < smallestText
}

func startsWithWebVTT(data []byte) bool {
	return bytes.HasPrefix(trimTextStart(data), []byte("WEBVTT")) ||
		bytes.HasPrefix(data, []byte("\xff\xfeW\x00E\x00B\x00V\x00T\x00T\x00")) ||
		bytes.HasPrefix(data, []byte("\xfe\xff\x00W\x00E\x00B\x00V\x00T\x00T"))
}

func trimTextStart(data []byte) []byte { return bytes.TrimLeft(data, "\ufeff \t\r\n") }

func skipID3Tags(data []byte) (rest []byte, tagged bool) {
	const headerSize, hasFooter = 10, 0x10
	for len(data) >= headerSize && string(data[:3]) == "ID3" && data[3] >= 2 && data[3] <= 4 && data[4] == 0 {
		size := headerSize + int(data[6])<<21 + int(data[7])<<14 + int(data[8])<<7 + int(data[9])
		if data[5]&hasFooter != 0 {
			size += headerSize
		}
		data, tagged = data[min(size, len(data)):], true
	}
	return data, tagged
}

// packetRun counts the TS packets at the front of data, up to runBehindJunk.
func packetRun(data []byte) (count int, hasPAT bool) {
	const hasContent = 0x30
	for count < runBehindJunk && len(data) >= ts.PacketSize && data[0] == ts.SyncByte && data[3]&hasContent != 0 {
		hasPAT = hasPAT || startsPAT(data[:ts.PacketSize])
		data = data[ts.PacketSize:]
		count++
	}
	return count, hasPAT
}

// startsPAT reports whether a unit starts on PID 0, with no pointer and table 0.
func startsPAT(p ts.Packet) bool {
	return !p.Corrupt() && p.UnitStart() && p.PID() == 0 && bytes.HasPrefix(p.Payload(), []byte{0, 0})
}

// startsWithPackets rules out text, in which the sync byte is a "G".
func startsWithPackets(data []byte) bool {
	count, hasPAT := packetRun(data)
	return hasPAT || (count >= runAtStart || count > 0 && len(data) == count*ts.PacketSize) && !IsText(data)
}

func hasPacketsBehindJunk(data []byte) bool {
	searched := data[:min(len(data), mostJunkBeforeTS)]
	for at := 0; ; at++ {
		next := bytes.IndexByte(searched[at:], ts.SyncByte)
		if next < 0 {
			return false
		}
		at += next
		if count, hasPAT := packetRun(data[at:]); count == runBehindJunk && !IsText(data[at:]) || count >= 2 && hasPAT {
			return true
		}
	}
}

// audioRun counts the frames of one codec at the front of data, up to
// runBehindJunk, and reports whether data ends with the last of them.
func audioRun(data []byte) (count int, exact bool) {
	const headerSize = 6
	for first := data; count < runBehindJunk && len(data) >= headerSize && bytes.Equal(data[:2], first[:2]); count++ {
		size := audioFrameSize(data)
		if size < headerSize || size > len(data) {
			break
		}
		data = data[size:]
	}
	return count, count > 0 && len(data) == 0
}

func startsWithAudio(data []byte) bool {
	count, exact := audioRun(data)
	return count >= runAtStart || exact
}

func hasAudioBehindJunk(data []byte) bool {
	for at, b := range data[:min(len(data), mostJunkBeforeAudio)] {
		if b != 0xff && b != 0x0b {
			continue
		}
		if count, _ := audioRun(data[at:]); count == runBehindJunk {
			return true
		}
	}
	return false
}

// audioFrameSize returns the size of the frame with this header, or zero.
func audioFrameSize(header []byte) int {
	switch {
	case header[0] == 0xff && header[1]&0xf6 == 0xf0: // ADTS
		return int(header[3]&3)<<11 | int(header[4])<<3 | int(header[5])>>5
	case header[0] == 0xff && header[1]&0xe0 == 0xe0:
		return mpegAudioFrameSize(header)
	case header[0] == 0x0b && header[1] == 0x77:
		return dolbyFrameSize(header)
	}
	return 0
}

// mpegAudioFrameSize knows layers II and III.
func mpegAudioFrameSize(header []byte) int {
	const mpeg25, reserved, mpeg1, layer3, layer2 = 0, 1, 3, 1, 2
	version, layer := header[1]>>3&3, header[1]>>1&3
	bitrateIndex, rateIndex, padding := header[2]>>4, header[2]>>2&3, int(header[2]>>1&1)
	if version == reserved || layer != layer2 && layer != layer3 || rateIndex == 3 {
		return 0
	}
	samples, rate := 1152, [...]int{44100, 48000, 32000}[rateIndex]
	kbps := [16]int{0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320}
	switch {
	case version != mpeg1:
		kbps = [16]int{0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160}
		if rate /= 2; version == mpeg25 {
			rate /= 2
		}
		if layer == layer3 {
			samples /= 2
		}
	case layer == layer2:
		kbps = [16]int{0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384}
	}
	return samples/8*kbps[bitrateIndex]*1000/rate + padding
}

// dolbyFrameSize knows AC-3 and E-AC-3.
func dolbyFrameSize(header []byte) int {
	const lastAC3, samples = 10, 1536
	if bitstreamID := header[5] >> 3; bitstreamID > lastAC3 {
		return 2 * (int(header[2]&7)<<8 + int(header[3]) + 1)
	}
	kbps := [32]int{32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 448, 512, 576, 640}
	rate, sizeCode := [...]int{48000, 44100, 32000, 0}[header[4]>>6], int(header[4]&0x3f)
	if rate == 0 {
		return 0
	}
	words := samples / 16 * kbps[sizeCode/2] * 1000 / rate
	if rate == 44100 {
		words += sizeCode & 1
	}
	return 2 * words
}

// IsText reports whether data begins like text, in UTF-8 or a Western encoding.
func IsText(data []byte) bool {
	head := data[:min(len(data), 512)]
	invalid := 0
	for _, r := range string(head) {
		if r < ' ' && r != '\t' && r != '\n' && r != '\r' {
			return false
		}
		if r == utf8.RuneError {
			invalid++
		}
	}
	return len(head) > 0 && invalid <= len(head)/8
}

var formatNames = map[Format]string{
	MPEGTS: "MPEG-TS media", FMP4: "MP4 media", PackedAudio: "packed audio", WebVTT: "WebVTT subtitles",
}

var fileSignatures = []struct{ prefix, name string }{
	{"\x89PNG", "a PNG image"},
	{"\xff\xd8\xff", "a JPEG image"},
	{"GIF8", "a GIF image"},
	{"RIFF", "a RIFF file"},
	{"\x1a\x45\xdf\xa3", "a WebM or Matroska file"},
	{"FLV\x01", "an FLV file"},
	{"OggS", "an Ogg file"},
	{"\x1f\x8b\x08", "gzip data"},
	{"PK\x03\x04", "a ZIP archive"},
}

// Describe names what data is, for an error message: "an HTML page", say. It
// never quotes data, which may be a key.
func Describe(data []byte) string {
	if len(data) == 0 {
		return "an empty body"
	}
	if format := Sniff(data); format != Unknown {
		return formatNames[format]
	}
	if IsText(data) {
		return describeText(trimTextStart(data))
	}
	for _, signature := range fileSignatures {
		if bytes.HasPrefix(data, []byte(signature.prefix)) {
			return signature.name
		}
	}
	return "unrecognised binary data"
}

func describeText(text []byte) string {
	head := bytes.ToLower(text[:min(len(text), 1024)])
	starts := func(prefix string) bool { return bytes.HasPrefix(head, []byte(prefix)) }
	has := func(part string) bool { return bytes.Contains(head, []byte(part)) }
	switch {
	case starts("#ext"):
		return "a playlist"
	case starts("<") && slices.ContainsFunc([]string{"<!doctype html", "<html", "<head", "<body", "<h1", "<script"}, has):
		return "an HTML page"
	case starts("<") && has("<mpd"):
		return "a DASH manifest"
	case starts("<"):
		return "an XML document"
	case starts("{") || starts("[{"):
		return "a JSON document"
	}
	return "plain text"
}
