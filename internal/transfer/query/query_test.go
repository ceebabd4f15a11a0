package query

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestSetLeavesTheRestAlone(t *testing.T) {
	for url, want := range map[string]string{
		"http://h/p":                 "http://h/p?k=a%20b%26",
		"http://h/p?z=%2f&a+b#frag":  "http://h/p?z=%2f&a+b&k=a%20b%26",
		"HTTPS://h/p?k=old&%6b=&x=1": "HTTPS://h/p?x=1&k=a%20b%26",
		"data:,{}":                   "data:,{}",
		"file:///a.m3u8":             "file:///a.m3u8",
	} {
		assert.Equal(t, want, Set(url, "k", "a b&"))
	}
}

func TestRemove(t *testing.T) {
	assert.Equal(t, "http://h/p?b=2", Remove("http://h/p?a=1&b=2&c", "a", "c"))
	assert.Equal(t, "http://h/p", Remove("http://h/p?a=1", "a"))
}

func TestSetEncodedEscapesOnlyWhatItMust(t *testing.T) {
	assert.Equal(t, "http://h/p?x=1&%6b=a=/*~+%2f", SetEncoded("http://h/p?k=old&x=1", "%6b", "a=/*~+%2f"))
	assert.Equal(t, "http://h/p?a%3Db=%20%26%23%0D%0A%C3%A9%25zz%25", SetEncoded("http://h/p", "a=b", " &#\r\né%zz%"))
}
