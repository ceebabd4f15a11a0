package tsmux

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/hlsplay/hlsplay/internal/format/codec"
	"github.com/hlsplay/hlsplay/internal/format/mux"
	"github.com/hlsplay/hlsplay/internal/format/ts"
	"github.com/hlsplay/hlsplay/media"
)

// PES stream IDs.
const videoStream, audioStream, privateStream = 0xe0, 0xc0, 0xbd

// bareStream is private_stream_2, whose PES header ends after its length, and
// sectionStream stands for no PES packets at all.
const bareStream, sectionStream = 0xbf, 0

const startCode = "\x00\x00\x00\x01"

// format is how a track is announced and framed.
type format struct {
	streamType, streamID byte
	descriptors          string
	// headerDataSize is the PES_header_data_length that the codec demands, or 0.
	headerDataSize int

	delimiter string // video: the access unit delimiter that TS demands
	sets      []byte // video: the parameter sets, behind start codes
	setsSum   uint32
	adts      mux.ADTS
}

func carried(t *media.Track) bool {
	return t.Kind == media.Video || t.Kind == media.Audio || t.Codec == media.ID3 || t.Codec == media.KLV || t.Elementary != nil
}

// Carries reports whether a transport stream can hold a track.
func Carries(t *media.Track) bool {
	_, err := codecFormat(t)
	return carried(t) && err == nil
}

func newFormat(t *media.Track) (format, error) {
	if err := mux.CheckTrack(t); err != nil {
		return format{}, err
	}
	f, err := codecFormat(t)
	if err != nil {
		return f, fmt.Errorf("%w: track %d is %s: %w", mux.ErrUnsupportedCodec, t.ID, mux.CodecName(t), err)
	}
	if language := mux.Language(t.Language); (language != "und" || audioType(t) != 0) && t.Kind == media.Audio && t.Elementary == nil {
		f.descriptors += "\x0a\x04" + language + string([]byte{audioType(t)})
	}
	for _, set := range t.ParameterSets() {
		f.sets = append(append(f.sets, startCode...), set...)
	}
	f.setsSum = crc32.ChecksumIEEE(f.sets)
	return f, nil
}

// audioType returns the audio_type that a language descriptor gives for the track's
// roles, or 0 for ordinary sound.
func audioType(t *media.Track) byte {
	for _, role := range t.Roles {
		if at := slices.Index(ts.AudioRoles[:], role); at > 0 {
			return byte(at)
		}
	}
	return 0
}

func codecFormat(t *media.Track) (format, error) {
	const registration = "\x05\x04"
	switch t.Codec {
	case media.H264:
		return format{streamType: 0x1b, streamID: videoStream, delimiter: startCode + "\x09\xf0"}, nil
	case media.H265:
		return format{streamType: 0x24, streamID: videoStream, delimiter: startCode + "\x46\x01\x50", descriptors: registration + "HEVC"}, nil
	case media.AAC:
		header, err := mux.NewADTS(t.Config)
		return format{streamType: 0x0f, streamID: audioStream, adts: header}, err
	case media.MP3:
		if t.SampleRate < 32000 {
			return format{streamType: 0x04, streamID: audioStream}, nil
		}
		return format{streamType: 0x03, streamID: audioStream}, nil
	case media.AC3:
		return format{streamType: 0x81, streamID: privateStream, descriptors: registration + "AC-3"}, nil
	case media.EAC3:
		return format{streamType: 0x87, streamID: privateStream, descriptors: registration + "EAC3"}, nil
	case media.Opus:
		layout, err := opusLayout(t)
		return format{streamType: 0x06, streamID: privateStream, descriptors: registration + "Opus\x7f\x02\x80" + string([]byte{layout})}, err
	case media.ID3:
		return format{streamType: 0x15, streamID: privateStream, descriptors: id3Descriptor}, nil
	case media.KLV:
		return format{streamType: 0x06, streamID: privateStream, descriptors: registration + "KLVA"}, nil
	case media.MPEG2Video:
		if codec.IsMPEG1(t.Config) {
			return format{streamType: 0x01, streamID: videoStream}, nil
		}
		return format{streamType: 0x02, streamID: videoStream}, nil
	}
	return privateFormat(t)
}

// privateFormat returns the format of G.711, as cameras send it, or of a stream
// that is passed on unread.
func privateFormat(t *media.Track) (format, error) {
	switch stream := t.Elementary; {
	case t.Codec == media.PCMA:
		return format{streamType: 0x90, streamID: audioStream}, nil
	case t.Codec == media.PCMU:
		return format{streamType: 0x91, streamID: audioStream}, nil
	case stream != nil:
		return format{streamType: stream.Type, streamID: stream.ID, descriptors: string(stream.Descriptors),
			headerDataSize: headerDataSize(stream.Descriptors)}, nil
	}
	return format{}, errors.New("MPEG-TS has no place for it; MP4 has")
}

// headerDataSize returns the PES_header_data_length of teletext and VBI data, and
// 0 for other streams. With it, no data unit straddles two transport packets, on
// which receivers rely (ETSI EN 300 472 and EN 301 775).
func headerDataSize(descriptors []byte) int {
	const vbiData, vbiTeletext, teletext = 0x45, 0x46, 0x56
	for rest := descriptors; len(rest) >= 2; rest = rest[min(2+int(rest[1]), len(rest)):] {
		if tag := rest[0]; tag == vbiData || tag == vbiTeletext || tag == teletext {
			return teletextHeaderDataSize
		}
	}
	return 0
}

// vorbisMappings are the mapping family, stream counts and channel order that
// Opus in TS implies for three to eight channels.
var vorbisMappings = map[int][]byte{
	3: {1, 2, 1, 0, 2, 1},
	4: {1, 2, 2, 0, 1, 2, 3},
	5: {1, 3, 2, 0, 4, 1, 2, 3},
	6: {1, 4, 2, 0, 4, 1, 2, 3, 5},
	7: {1, 4, 3, 0, 4, 1, 2, 3, 5, 6},
	8: {1, 5, 3, 0, 6, 1, 2, 3, 4, 5, 7},
}

func opusLayout(t *media.Track) (byte, error) {
	const familyAt = 10 // in dOps
	mapping := t.Config[min(familyAt, len(t.Config)):]
	if len(mapping) == 0 || mapping[0] == 0 {
		if t.Channels == 1 || t.Channels == 2 {
			return byte(t.Channels), nil
		}
	} else if bytes.Equal(mapping, vorbisMappings[t.Channels]) {
		return byte(t.Channels), nil
	}
	return 0, fmt.Errorf("its mapping of %d channels is not a standard one", t.Channels)
}

// appendPicture appends an access unit in Annex B form.
func (f *format) appendPicture(out []byte, sample *media.Sample, withSets bool) []byte {
	if f.delimiter == "" { // Only H.264 and H.265 need converting.
		return append(out, sample.Data...)
	}
	out = append(out, f.delimiter...)
	if withSets {
		out = append(out, f.sets...)
	}
	rest := *sample
	rest.Data = rest.Data[mux.DelimiterSize(sample):]
	for unit := range rest.NALUnits() {
		out = append(append(out, startCode...), unit...)
	}
	return out
}

// appendFrame appends an audio frame with the header that TS wants for it.
func (f *format) appendFrame(out []byte, sample *media.Sample) []byte {
	switch sample.Track.Codec {
	case media.AAC:
		return f.adts.AppendFrame(out, sample.Data)
	case media.Opus:
		out = append(out, 0x7f, 0xe0)
		for range len(sample.Data) / 0xff {
			out = append(out, 0xff)
		}
		out = append(out, byte(len(sample.Data)%0xff))
	}
	return append(out, sample.Data...)
}

// maxFrameSize is the largest audio frame that can be framed.
func (f *format) maxFrameSize(codec media.Codec) int {
	if codec == media.AAC {
		return f.adts.MaxFrameSize()
	}
	return maxPESPayload - audioGroupSize - 512 // room for the frames before it and an Opus header
}
