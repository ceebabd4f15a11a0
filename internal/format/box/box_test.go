package box

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestSizeForms(t *testing.T) {
	for data, want := range map[string]string{
		"\x00\x00\x00\x0afreeabcd":                                 "ab",
		"\x00\x00\x00\x00freeabcd":                                 "abcd",
		"\x00\x00\x00\x01free\x00\x00\x00\x00\x00\x00\x00\x11abcd": "a",
	} {
		assert.Equal(t, want, string(Find([]byte(data), "free")))
	}
	for _, data := range []string{"\x00\x00\x00\x08fre", "\x00\x00\x00\x07free", "\x00\x00\x00\x01free\x00"} {
		_, ok := Read([]byte(data))
		assert.False(t, ok, "%q", data)
	}
}

func TestCutBoxIsReadButNotFound(t *testing.T) {
	data := []byte("\x00\x00\x01\x00mdatab")
	b, ok := Read(data)
	require.True(t, ok)
	assert.True(t, b.Cut())
	assert.Equal(t, "ab", string(b.Body))
	assert.Nil(t, Find(data, "mdat"))
	assert.False(t, WellFormed(data))
}
