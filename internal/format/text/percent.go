package text

import (
	"math"
	"strconv"
)

// Percent formats the value of a cue setting: to two decimals at most, and
// within the 0% to 100% that WebVTT allows.
func Percent(value float64) string {
	return strconv.FormatFloat(math.Round(min(max(value, 0), 100)*100)/100, 'f', -1, 64) + "%"
}
