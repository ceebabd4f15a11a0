package scte35

import (
	"bytes"
	"time"
)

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

// Segmentation is a segmentation_descriptor. media.Segmentation documents the fields.
type Segmentation struct {
	EventID  uint32
	Cancel   bool
	Type     uint8
	Duration time.Duration
	UPIDType uint8
	UPID     []byte
}

// readDescriptors returns the segmentation descriptors of a loop, up to any damage.
func readDescriptors(loop []byte) (all []Segmentation, _ error) {
	for r := (reader{rest: loop}); len(r.rest) > 0; {
		tag := r.uint(1)
		body, registered := bytes.CutPrefix(r.take(int(r.uint(1))), []byte("CUEI"))
		if r.short {
			return all, errShort
		}
		if tag != segmentationTag || !registered {
			continue
		}
		fields := reader{rest: body}
		event := readSegmentation(&fields)
		if fields.short {
			return all, errShort
		}
		all = append(all, event)
	}
	return all, nil
}

func readSegmentation(r *reader) Segmentation {
	const wholeProgram, hasDuration, componentSize = 0x80, 0x40, 6
	event := Segmentation{EventID: uint32(r.uint(4))}
	if event.Cancel = r.uint(1)&0x80 != 0; event.Cancel {
		return event
	}
	flags := r.uint(1)
	if flags&wholeProgram == 0 {
		r.take(componentSize * int(r.uint(1)))
	}
	if flags&hasDuration != 0 {
		event.Duration = duration(r.uint(5))
	}
	event.UPIDType = uint8(r.uint(1))
	event.UPID = append(event.UPID, r.take(int(r.uint(1)))...)
	event.Type = uint8(r.uint(1))
	return event
}

// interpret takes the meaning of a time_signal from its descriptors. Of nested
// starts, the longest is the break.
func (s *Splice) interpret(events []Segmentation) {
	best := rankNone
	for _, event := range events {
		meaning := rankOf(event.Type)
		if event.Cancel {
			meaning = rankCancel
		}
		s.In = s.In || meaning == rankIn
		if meaning > best || meaning == best && event.Duration > s.Duration {
			best, s.EventID, s.Duration = meaning, event.EventID, event.Duration
		}
	}
	s.Out, s.Cancel = best == rankOut, best == rankCancel
}

// rankOf classifies a segmentation_type_id. The pairs are the break, then the
// provider's and the distributor's advertisement, placement opportunity and ad
// block. Overlays and promotions do not leave the programme for an ad.
func rankOf(segmentationType uint8) rank {
	switch segmentationType {
	case 0x22, 0x30, 0x32, 0x34, 0x36, 0x44, 0x46:
		return rankOut
	case 0x23, 0x31, 0x33, 0x35, 0x37, 0x45, 0x47:
		return rankIn
	}
	return rankOther
}
