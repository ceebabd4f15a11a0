package id3

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
)

func tag(version, flags byte, parts ...string) []byte {
	var body []byte
	for _, part := range parts {
		body = append(body, part...)
	}
	return slices.Concat([]byte{'I', 'D', '3', version, 0, flags, 0, 0, byte(len(body) >> 7), byte(len(body) & 0x7f)}, body)
}

func frame(id, body string) string { return id + string([]byte{0, 0, 0, byte(len(body)), 0, 0}) + body }

const ticks = "\x00\x00\x00\x01\x00\x00\x00\x02"

func TestSize(t *testing.T) {
	assert.Equal(t, 10+257, Size([]byte("ID3\x03\x00\x00\x00\x00\x02\x01")))
	assert.Equal(t, 10+1+10, Size([]byte("ID3\x04\x00\x10\x00\x00\x00\x01")))
	assert.Zero(t, Size([]byte("ID3\x04\x00\x00\x00\x00\x00\x80")))
	assert.Zero(t, Size([]byte("ID3\x04")))
}

func TestSummarize(t *testing.T) {
	stamp, timed := frame("PRIV", timestampOwner+ticks), Summary{Timestamp: 1<<32 + 2, HasTimestamp: true}
	for name, c := range map[string]struct {
		tag  []byte
		want Summary
	}{
		"padded":          {tag(4, 0, stamp, "\x00\x00"), timed},
		"high bits":       {tag(4, 0, frame("PRIV", timestampOwner+"\xff\x00\x00\x03"+ticks[4:])), timed},
		"stray byte":      {tag(3, 0, frame("PRIV", "\x00"+timestampOwner+ticks)), timed},
		"extended header": {tag(4, extendedHeader, "\x00\x00\x00\x06\x01\x00", stamp), timed},
		"unsynchronised":  {tag(4, unsynchronised, frame("PRIV", timestampOwner+"\xff\x00"+ticks[1:])), timed},
		"description":     {tag(4, 0, frame("PRIV", descriptionOwner+"zaac")), Summary{HasDescription: true}},
		"with a title":    {tag(4, 0, frame("TIT2", "x"), stamp), Summary{Timestamp: 1<<32 + 2, HasTimestamp: true, HasOther: true}},
		"another owner":   {tag(4, 0, frame("PRIV", "me\x00")), Summary{HasOther: true}},
		"cut short":       {tag(4, 0, stamp)[:30], Summary{HasOther: true}},
	} {
		assert.Equal(t, c.want, Summarize(c.tag), name)
	}
}

func FuzzSummarize(f *testing.F) {
	f.Add(tag(4, 0, frame("PRIV", timestampOwner+ticks)))
	f.Add(tag(3, extendedHeader|unsynchronised, "\x00\x00\x00\x00", frame("TIT2", "x")))
	f.Fuzz(func(t *testing.T, data []byte) {
		assert.Zero(t, Summarize(data).Timestamp>>33)
	})
}
