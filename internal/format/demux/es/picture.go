package es

import (
	"slices"

	"github.com/hlsplay/hlsplay/internal/format/codec"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/media"
)

// picture is a frame or a pair of fields on its way to becoming a sample. It is
// dropped if it has no Track, but still takes its place in time.
type picture struct {
	media.Sample
	head    codec.Slice
	lead    int64 // see reorder
	begun   bool
	paired  bool // its second field has begun
	guessed bool // it is a keyframe only for as long as all its slices are intra
	carried bool
	copied  bool // Data is its own, and outlives the input
	vetted  bool // its timestamp has been compared with the one before

	hasDTS, hasPTS bool
}

// readSlice decides whether the last unit begins a picture. The units between
// two slices can be shared out only now, as they may also lie within a picture.
func (v *Video) readSlice(head codec.Slice) {
	delimited := slices.ContainsFunc(v.units[v.owned:], func(u unit) bool { return u.role == delimiter })
	// A picture cut off from an I-frame input goes on in no other.
	resumed := v.single && v.open.carried
	switch {
	case v.open.begun && !head.First && !delimited && !resumed:
		if v.open.guessed && !v.open.paired && !head.Intra && v.codec == media.H264 {
			v.open.Flags &^= media.Keyframe
		}
	case v.open.awaits(head) && !resumed:
		v.open.paired = true
		v.takeStamp(v.units[v.owned:])
	case v.open.begun && v.single && !resumed:
		v.seal()
	default:
		if v.open.begun {
			v.finishPicture(v.endOfPicture())
		}
		v.beginPicture(head)
	}
	v.owned = len(v.units)
}

// awaits reports whether a slice begins the second field of the picture.
func (p *picture) awaits(head codec.Slice) bool {
	return p.head.Field && !p.paired && head.Field && head.Bottom != p.head.Bottom &&
		head.FrameNumber == p.head.FrameNumber && (p.head.IDR || !head.IDR)
}

// endOfPicture returns how many units the open picture has if it is over.
func (v *Video) endOfPicture() int {
	end := v.owned
	for end < len(v.units) && v.units[end].role != slice && !v.units[end].role.leadsPicture() {
		end++
	}
	return end
}

// takeStamp returns the times of a picture from its units up to the first slice.
// Without a delimiter, where it begins is less sure, and a later stamp will do.
func (v *Video) takeStamp(units []unit) (s stamp, found, carried bool) {
	for _, u := range slices.Backward(units) {
		if u.role == delimiter {
			s, found = v.stamps.take(u.start)
			return s, found, u.carried
		}
	}
	for _, u := range units {
		if s, found = v.stamps.take(u.start); found {
			return s, true, u.carried
		}
	}
	return s, false, units[0].carried
}

func (v *Video) beginPicture(head codec.Slice) {
	p := picture{head: head, begun: true}
	var s stamp
	s, p.hasDTS, p.carried = v.takeStamp(v.units)
	p.PTS, p.DTS, p.hasPTS = s.pts, s.dts, p.hasDTS

	marked, hasSequence := head.Random, false
	for _, u := range v.units {
		hasSequence = hasSequence || u.role == sequenceSet
		marked = marked || u.role == message && codec.HasRecoveryPoint(v.codec, v.buf[u.start:u.end])
	}
	// Later pictures may refer past an unmarked I-frame. It is meant as a way in
	// if it brings an SPS, or if the stream offers nothing better.
	p.guessed = !marked && head.Intra && (hasSequence || !v.marked)
	if marked || p.guessed {
		p.Flags = media.Keyframe
	}

	var inForce bool
	p.Track, inForce = v.config.begin(head, p.Flags.Has(media.Keyframe))
	for i := range v.units {
		if u := &v.units[i]; inForce && (u.role == sequenceSet || u.role == otherSet) {
			u.drop = v.config.sets.Holds(v.buf[u.start:u.end])
		}
	}
	v.open, v.seen, v.marked = p, true, v.marked || marked
}

// finishPicture makes a sample of the first count units.
func (v *Video) finishPicture(count int) {
	p, encrypted := v.open, false
	for i := range v.units[:count] {
		u := &v.units[i]
		if u.damaged {
			p.Flags |= media.Damaged
		}
		if u.cipher != nil && u.role == slice {
			u.end, encrypted = u.start+len(u.cipher.DecryptH264(v.buf[u.start:u.end])), true
		}
	}
	p.Data = v.pack(count)
	switch {
	case p.Track == nil:
		v.out.Report(demux.UndecodableStart, "dropped pictures that precede the first parameter sets")
	case encrypted && p.Flags.Has(media.Damaged):
		v.out.Report(demux.DamagedMedia, "dropped a picture that lost bytes and so cannot be decrypted")
		p.Track = nil
	}
	v.done = append(v.done, p)
	v.units, v.owned, v.open = slices.Delete(v.units, 0, count), 0, picture{}
}
