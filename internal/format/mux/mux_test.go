package mux

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestLanguage(t *testing.T) {
	for tag, want := range map[string]string{
		"": "und", "en": "eng", "EN_us": "eng", "fre": "fra", "fra": "fra", "zh-Hant-TW": "zho", "yue": "yue",
		"iw": "heb", "qaa": "qaa", "und-US": "und", "English": "und", "x-private": "und", "de-???": "deu",
	} {
		assert.Equal(t, want, Language(tag), tag)
	}
}
