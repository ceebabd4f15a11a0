package textenc

import (
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

func TestDecodeReadsWhatEditorsSave(t *testing.T) {
	const western, wide = "name: Café “€5”\r\n", "name: 日本語 🎬\n"
	for _, test := range []struct {
		text  string
		saved encoding.Encoding
		want  Encoding
	}{
		{wide, unicode.UTF8, Encoding{UTF8, false}},
		{wide, unicode.UTF8BOM, Encoding{UTF8, true}},
		{wide, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), Encoding{UTF16LE, true}},
		{wide, unicode.UTF16(unicode.BigEndian, unicode.UseBOM), Encoding{UTF16BE, true}},
		{wide, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), Encoding{UTF16LE, false}},
		{wide, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), Encoding{UTF16BE, false}},
		{western, charmap.Windows1252, Encoding{Windows1252, false}},
		{"Größe", charmap.ISO8859_1, Encoding{Windows1252, false}},
		{"", unicode.UTF8, Encoding{UTF8, false}},
	} {
		data, err := test.saved.NewEncoder().Bytes([]byte(test.text))
		require.NoError(t, err)
		text, got := Decode(data)
		assert.Equal(t, test.text, text)
		assert.Equal(t, test.want, got)
	}
}

func TestDecodeKeepsWhatIsSoundInDamagedText(t *testing.T) {
	for data, want := range map[string]string{
		"日本 caf\xe9":                  "日本 café",
		utf8BOM + utf8BOM + "a":       "a",
		"\xff\xfea\x00b":              "a\ufffd",
		"\xff\xfe\x3c\xd8a\x00":       "\ufffda",
		"\x00\x00\x00\x18ftypiso6abc": "\x00\x00\x00\x18ftypiso6abc",
	} {
		text, _ := Decode([]byte(data))
		assert.Equal(t, want, text)
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{"a", "\xff\xfea\x00", "\x00a\x00b", "caf\xe9"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text, _ := Decode(data)
		require.True(t, utf8.ValidString(text))
		require.LessOrEqual(t, len(text), 3*len(data))
	})
}
