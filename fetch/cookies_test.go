package fetch

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"
)

const cookieFile = "# Netscape HTTP Cookie File\n\n" +
	".origin.test\tTRUE\t/\tFALSE\t0\twide\t{\"a\": 1}\n" +
	"#HttpOnly_origin.test\tFALSE\t/\tTRUE\t99999999999.5\tsecure\t2\n" +
	"origin.test\tfalse\t/\tfalse\t13400000000000000\tempty\t\n" +
	"origin.test\tFALSE\t/\tFALSE\t1\texpired\t3\n" +
	"origin.test\tFALSE\t/other\tFALSE\t0\telsewhere\t4\n" +
	"127.0.0.1:8080\tTRUE\t/\tFALSE\t-1\tlocal\t5"

func cookiesSent(t *testing.T, file, target string) string {
	jar, err := ReadCookies(strings.NewReader(file))
	require.NoError(t, err)
	var last *http.Request
	mustGet(t, clientOver(t, origin, Options{Jar: jar}, redirecting(&last)), Request{URL: target})
	return last.Header.Get("Cookie")
}

func TestCookieFilesAsPeopleSaveThem(t *testing.T) {
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(cookieFile)
	require.NoError(t, err)
	for name, file := range map[string]string{
		"plain":  cookieFile,
		"BOM":    "\ufeff" + cookieFile,
		"UTF-16": utf16,
		"CRLF":   strings.ReplaceAll(cookieFile, "\n", " \r\n"),
		"CR":     strings.ReplaceAll(cookieFile, "\n", "\r"),
		"spaces": strings.ReplaceAll(cookieFile, "\t", "   "),
		"space":  strings.ReplaceAll(cookieFile, "\t", " "),
	} {
		t.Run(name, func(t *testing.T) {
			assert.Equal(t, `wide={"a": 1}; secure=2; empty=`, cookiesSent(t, file, "https://origin.test/a"))
			assert.Equal(t, `wide={"a": 1}; empty=`, cookiesSent(t, file, "http://origin.test/a"))
			assert.Equal(t, `wide={"a": 1}`, cookiesSent(t, file, "https://cdn.origin.test/a"))
			assert.Equal(t, "local=5", cookiesSent(t, file, "http://127.0.0.1/a"))
		})
	}
}

func TestCookiesWithEmptyFields(t *testing.T) {
	file := "origin.test\tFALSE\t/\tFALSE\t\t1\tsession\norigin.test\tFALSE\t/\tFALSE\t0\t\tnameless\norigin.test\tFALSE\t\tFALSE\t0\tpathless\t2"
	assert.Equal(t, "1=session; pathless=2", cookiesSent(t, file, origin))
}

func TestOtherCookieFormatsAreRefusedByName(t *testing.T) {
	for file, want := range map[string]string{
		"\ufeff [{\"value\": \"SECRET\"}]": "JSON export",
		"SQLite format 3\x00SECRET":        "SQLite",
		"# note\r\nCookie: id=SECRET":      "line 2: not in Netscape format",
	} {
		_, err := ReadCookies(strings.NewReader(file))
		require.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), "SECRET")
	}
}

func FuzzReadCookies(f *testing.F) {
	f.Add(cookieFile)
	f.Fuzz(func(t *testing.T, file string) {
		jar, err := ReadCookies(strings.NewReader(file))
		assert.NotEqual(t, jar == nil, err == nil)
	})
}

func TestOnlyTabsPartTheFieldsOfALineThatHasThem(t *testing.T) {
	file := "origin.test\tFALSE\t/\tFALSE\t0\tlast visit\t1 May\norigin.test\tFALSE\t/Team Site/\tFALSE\t0\tview\tlist\n"
	assert.Equal(t, "view=list; last visit=1 May", cookiesSent(t, file, "http://origin.test/Team%20Site/a"))
}

func TestCookieFileWithAUnicodeDomain(t *testing.T) {
	const file = ".bücher.test\tTRUE\t/\tFALSE\t0\twide\t1\nBÜCHER.test:8080\tFALSE\t/\tFALSE\t0\tnarrow\t2\n"
	assert.Equal(t, "wide=1; narrow=2", cookiesSent(t, file, "https://Bücher.test/a"))
	assert.Equal(t, "wide=1", cookiesSent(t, file, "https://cdn.xn--bcher-kva.test/a"))
}
