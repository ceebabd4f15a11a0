package ts

// Checksum returns the CRC-32 of a section, which is zero if data ends with its
// own. Unlike hash/crc32, it takes the most significant bit first.
func Checksum(data []byte) uint32 {
	const polynomial = 0x04c11db7
	crc := ^uint32(0)
	for _, b := range data {
		crc ^= uint32(b) << 24
		for range 8 {
			crc = crc<<1 ^ crc>>31*polynomial
		}
	}
	return crc
}
