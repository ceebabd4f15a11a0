package media

import (
	"bytes"
	"encoding/binary"
	"slices"
)

// AccessUnit returns a sample in the form that gortsplib, gohlslib and mediacommon
// take. For H.264 and H.265 that is its NAL units, without lengths or start codes.
// A keyframe has the track's parameter sets in front, after any delimiter, so that
// a decoder can begin there. For AV1 it is the OBUs, without their size fields.
// For any other codec, it is Data as the only element.
//
// The elements may be slices of Data and of the track's Config. For a library that
// keeps them after the call, as gohlslib's muxer does, use [Sample.Clone] first.
func (s Sample) AccessUnit() [][]byte {
	if s.Track.Codec == AV1 {
		return splitOBUs(s.Data)
	}
	if s.Track.Codec != H264 && s.Track.Codec != H265 {
		return [][]byte{s.Data}
	}
	units := slices.Collect(s.NALUnits())
	if !s.Flags.Has(Keyframe) || len(units) == 0 {
		return units
	}
	at, sets := 0, s.Track.ParameterSets()
	if isDelimiter(s.Track.Codec, units[0]) {
		at = 1
	}
	if end := at + len(sets); end <= len(units) && slices.EqualFunc(units[at:end], sets, bytes.Equal) {
		return units
	}
	return slices.Insert(units, at, sets...)
}

// splitOBUs copies the OBUs of a temporal unit (AV1, 5.3). One that has no size
// field, or a wrong one, takes the rest.
func splitOBUs(data []byte) (obus [][]byte) {
	const hasExtension, hasSize = 0x04, 0x02
	for len(data) > 0 {
		headerSize := 1
		if data[0]&hasExtension != 0 {
			headerSize = min(2, len(data))
		}
		header, payload := data[:headerSize], data[headerSize:]
		data = nil
		if size, n := binary.Uvarint(payload); header[0]&hasSize != 0 && n > 0 {
			end := n + int(min(size, uint64(len(payload)-n)))
			payload, data = payload[n:end], payload[end:]
		}
		obu := slices.Concat(header, payload)
		obu[0] &^= hasSize
		obus = append(obus, obu)
	}
	return obus
}

// ParameterSetsByKind returns the first parameter set of each kind in the Config
// of an H.264 or H.265 track, as slices of it. A kind that is absent is nil, as
// vps always is for H.264. [Track.ParameterSets] returns all of them.
func (t *Track) ParameterSetsByKind() (vps, sps, pps []byte) {
	const h264SPS, h264PPS, h265VPS, h265SPS, h265PPS = 7, 8, 32, 33, 34
	for _, set := range slices.Backward(t.ParameterSets()) {
		if len(set) == 0 {
			continue
		}
		kind := set[0] & 0x1f
		if t.Codec == H265 {
			kind = set[0] >> 1 & 0x3f
		}
		switch h264 := t.Codec == H264; {
		case kind == h265VPS:
			vps = set
		case kind == h265SPS || h264 && kind == h264SPS:
			sps = set
		case kind == h265PPS || h264 && kind == h264PPS:
			pps = set
		}
	}
	return vps, sps, pps
}
