package scte35

import "bytes"

const segmentationTag = 0x02

// rank orders what a descriptor can mean by how much it says about an ad.
type rank int

const (
	rankNone rank = iota
	rankOther
	rankCancel
	rankIn
	rankOut
)

// readDescriptors takes the meaning of a time_signal from its descriptors. Of
// nested starts, the longest is the break.
func (s *Splice) readDescriptors(loop []byte) error {
	best := rankNone
	for r := (reader{rest: loop}); len(r.rest) > 0; {
		tag := r.uint(1)
		body, registered := bytes.CutPrefix(r.take(int(r.uint(1))), []byte("CUEI"))
		if r.short {
			return errShort
		}
		if tag != segmentationTag || !registered {
			continue
		}
		fields := reader{rest: body}
		event, meaning := readSegmentation(&fields)
		if fields.short {
			return errShort
		}
		s.In = s.In || meaning == rankIn
		if meaning > best || meaning == best && event.Duration > s.Duration {
			best, s.EventID, s.Duration = meaning, event.EventID, event.Duration
		}
	}
	s.Out, s.Cancel = best == rankOut, best == rankCancel
	return nil
}

func readSegmentation(r *reader) (Splice, rank) {
	const wholeProgram, hasDuration, componentSize = 0x80, 0x40, 6
	event := Splice{EventID: uint32(r.uint(4))}
	if r.uint(1)&0x80 != 0 {
		return event, rankCancel
	}
	flags := r.uint(1)
	if flags&wholeProgram == 0 {
		r.take(componentSize * int(r.uint(1)))
	}
	if flags&hasDuration != 0 {
		event.Duration = duration(r.uint(5))
	}
	r.take(1) // segmentation_upid_type
	r.take(int(r.uint(1)))
	return event, rankOf(r.uint(1))
}

// rankOf classifies a segmentation_type_id. The pairs are the break, then the
// provider's and the distributor's advertisement, placement opportunity and ad
// block. Overlays and promotions do not leave the programme for an ad.
func rankOf(segmentationType uint64) rank {
	switch segmentationType {
	case 0x22, 0x30, 0x32, 0x34, 0x36, 0x44, 0x46:
		return rankOut
	case 0x23, 0x31, 0x33, 0x35, 0x37, 0x45, 0x47:
		return rankIn
	}
	return rankOther
}
