package listed

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestSkewConvertsBothWays(t *testing.T) {
	position := Time(0).Add(10 * time.Second)
	skew := SkewAt(position, 9700*time.Millisecond)
	assert.Equal(t, 11700*time.Millisecond, skew.Presented(position.Add(2*time.Second)))
	assert.Equal(t, "300ms", skew.Listed(0).String())
	assert.Equal(t, -10*time.Second, Time(0).Sub(position))
	assert.Greater(t, Never.Add(Never.Offset()), Never, "adding to Never does not overflow")
}
