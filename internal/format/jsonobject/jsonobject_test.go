package jsonobject

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestDecodeMatchesKeysExactlyAndGoesPastABadMember(t *testing.T) {
	var a, b, c int
	err := Decode([]byte("\uFEFF"+`{"A":"one","B":2,"b":9,"c":9}`), Members{"A": &a, "B": &b, "C": &c})
	assert.ErrorContains(t, err, "A: ")
	assert.Equal(t, []int{0, 2, 0}, []int{a, b, c})
	assert.Error(t, Decode([]byte("[]"), nil))
}
