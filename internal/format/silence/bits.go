package silence

// bitsAt returns a big-endian field of data. Bits past the end are zero.
func bitsAt(data []byte, offset, width int) (value int) {
	for i := offset; i < offset+width; i++ {
		if value <<= 1; i/8 < len(data) {
			value |= int(data[i/8] >> (7 - i%8) & 1)
		}
	}
	return value
}

// bitWriter appends big-endian fields.
type bitWriter struct {
	data []byte
	size int // in bits
}

func (w *bitWriter) put(value, width int) {
	for i := width - 1; i >= 0; i-- {
		if w.size%8 == 0 {
			w.data = append(w.data, 0)
		}
		w.data[w.size/8] |= byte(value>>i&1) << (7 - w.size%8)
		w.size++
	}
}

func (w *bitWriter) zeros(width int) { w.put(0, width) }

// echo appends the field that source has at the same offset, and returns it.
func (w *bitWriter) echo(source []byte, width int) int {
	value := bitsAt(source, w.size, width)
	w.put(value, width)
	return value
}

// crc16Polynomial is x^16 + x^15 + x^2 + 1, which AC-3 and FLAC share.
const crc16Polynomial = 0x8005

func crc16(data []byte) uint16 { return crc(data, crc16Polynomial) }

func crc8(data []byte) byte {
	const polynomial = 0x07
	return byte(crc(data, polynomial<<8) >> 8)
}

// crc takes a polynomial of up to 16 bits, aligned to the left.
func crc(data []byte, polynomial uint16) (sum uint16) {
	for _, b := range data {
		sum ^= uint16(b) << 8
		for range 8 {
			sum = sum<<1 ^ sum>>15*polynomial
		}
	}
	return sum
}

// leadingCRC16 returns the word to put before data so that the CRC of both is
// zero. It runs the shift register backwards, over data and then over the word.
func leadingCRC16(data []byte) (word uint16) {
	for i := len(data) - 1; i >= -2; i-- {
		for range 8 {
			carry := word & 1
			word = (word^carry*crc16Polynomial)>>1 | carry<<15
		}
		if i >= 0 {
			word ^= uint16(data[i]) << 8
		}
	}
	return word
}
