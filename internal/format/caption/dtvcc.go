package caption

import (
	"cmp"
	"time"
)

// mostServices is the highest number of a CEA-708 service.
const mostServices = 63

// dtvcc joins the packets of the CEA-708 caption channel, and shares their
// blocks out to the services.
type dtvcc struct {
	packet   []byte                 // the start of one, or empty
	services [mostServices]*service // nil until addressed
}

func (d *dtvcc) decode(p pair) {
	const packetStart, sizeMask, longest = 3, 0x3f, 128
	if p.ccType == packetStart {
		d.endPacket(p.pts) // Some encoders overstate the size.
	} else if len(d.packet) == 0 {
		return
	}
	d.packet = append(d.packet, p.first, p.second)
	if len(d.packet) >= cmp.Or(2*int(d.packet[0]&sizeMask), longest) {
		d.endPacket(p.pts)
	}
}

func (d *dtvcc) endPacket(now time.Duration) {
	const extended = 7
	for rest := d.packet[min(1, len(d.packet)):]; len(rest) > 1; {
		number, size := int(rest[0]>>5), int(rest[0]&0x1f)
		if rest = rest[1:]; number == extended && size > 0 {
			number, rest = int(rest[0]&mostServices), rest[1:]
		}
		if number == 0 || size > len(rest) {
			break
		}
		if d.services[number-1] == nil {
			d.services[number-1] = newService()
		}
		d.services[number-1].read(now, rest[:size])
		rest = rest[size:]
	}
	d.packet = d.packet[:0]
}
