package ts

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestCheckValueOfCRC32MPEG2(t *testing.T) {
	assert.Equal(t, uint32(0x0376e6e7), Checksum([]byte("123456789")))
	assert.Zero(t, Checksum([]byte("123456789\x03\x76\xe6\xe7")))
}
