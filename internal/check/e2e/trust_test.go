package e2e

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

func write(t testing.TB, dir, name string, data []byte) string {
	t.Helper()
	path := filepath.Join(dir, name)
	require.NoError(t, os.WriteFile(path, data, 0o600))
	return path
}

// localCopy puts a playable stream in a folder, and returns the folder's file URL.
func localCopy(s site) string {
	dir := s.t.TempDir()
	s.AddStream("local", hlstest.Stream{Duration: 2 * second, Container: hlstest.FMP4, KeyPeriod: 9})
	for _, name := range []string{"v0/0.m4s", "v0/init.mp4", "keys/1.key"} {
		write(s.t, dir, filepath.Base(name), s.get("/local/"+name))
	}
	client, err := fetch.New(write(s.t, dir, "media.m3u8", bytes.ReplaceAll(s.get("/local/v0/media.m3u8"), []byte("../keys/"), nil)), fetch.Options{})
	require.NoError(s.t, err)
	s.play(client.Entry(), player.Options{}).requireFrames(60)
	return strings.TrimSuffix(client.Entry(), "media.m3u8")
}

func TestRemotePlaylistCannotReachLocalFiles(t *testing.T) {
	tests := map[string]fatal{}
	for name, spoil := range map[string]func(s site, dir string){
		"variant": func(s site, dir string) { s.replace("main.m3u8", "v0/", dir) },
		"segment": func(s site, dir string) { s.replace("media.m3u8", `0\.m4s`, dir+"$0") },
		"init":    func(s site, dir string) { s.replace("media.m3u8", `init\.mp4`, dir+"$0") },
		"key":     func(s site, dir string) { s.replace("media.m3u8", `\.\./keys/`, dir) },
		"redirect": func(s site, dir string) {
			s.Inject(hlstest.Rule{Path: "0.m4s"}, hlstest.Redirect(http.StatusFound, dir+"0.m4s"))
		},
		"by way of a data URL": func(s site, dir string) {
			inner := "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n" + dir + "0.m4s\n#EXT-X-ENDLIST\n"
			s.replace("main.m3u8", "v0/media.m3u8", "data:;base64,"+base64.StdEncoding.EncodeToString([]byte(inner)))
		},
	} {
		tests[name] = fatal{
			stream: hlstest.Stream{Container: hlstest.FMP4, KeyPeriod: 9}, is: fetch.ErrForbiddenScheme,
			spoil: func(s site) { spoil(s, localCopy(s)) },
		}
	}
	runFatal(t, tests)

	for _, attribute := range []string{`X-ASSET-URI="%smedia.m3u8"`, `X-ASSET-LIST="%slist.json"`} {
		virtual(t, "interstitial "+attribute, func(t *testing.T, s site) {
			s.AddStream("s", hlstest.Stream{})
			o := s.play(s.list("#EXT-X-PROGRAM-DATE-TIME:2024-05-06T12:00:00.000Z", "s/v0/0.ts", "s/v0/1.ts",
				`#EXT-X-DATERANGE:ID="ad",CLASS="com.apple.hls.interstitial",START-DATE="2024-05-06T12:00:02.000Z",X-RESUME-OFFSET=0,`+
					fmt.Sprintf(attribute, localCopy(s))), player.Options{})
			o.requireFrames(120)
			assert.Contains(t, o.told(), "scheme")
		})
	}
}

func TestCredentialsStayWithTheirHosts(t *testing.T) {
	virtual(t, "given by the caller", func(t *testing.T, s site) {
		stream := everyResource
		stream.Hosts = []hlstest.Host{{Name: "named.test"}}
		url := s.AddStream("s", stream)
		for path, host := range map[string]string{"1.key": "keys.test", "1.m4s": "sub.origin.test", "2.m4s": "origin.test:8080"} {
			s.Inject(hlstest.Rule{Host: "named.test", Path: path}, hlstest.Redirect(http.StatusFound, "http://"+host))
		}
		s.play(url, player.Options{Fetch: fetch.Options{
			Header:          http.Header{"Authorization": {"Bearer t"}, "Cookie": {"id=1"}, "X-App": {"box"}},
			CredentialHosts: []string{"named.test"},
		}}).requireFrames(300)
		sent := map[string]bool{}
		for _, r := range s.Requests() {
			sent[fmt.Sprintf("%s [%s] [%s] %s", r.URL.Host, r.Header.Get("Authorization"), r.Header.Get("Cookie"), r.Header.Get("X-App"))] = true
		}
		assert.Equal(t, map[string]bool{
			"origin.test [Bearer t] [id=1] box": true, "named.test [Bearer t] [id=1] box": true,
			"keys.test [] [] box": true, "sub.origin.test [] [] box": true, "origin.test:8080 [] [] box": true,
		}, sent)
	})
	for cookie, want := range map[string]string{
		"a=1; Path=/; Domain=origin.test":            "a=1",
		"a=1; Path=/":                                "",
		"a=1; Path=/other; Domain=origin.test":       "",
		"a=1; Path=/; Domain=origin.test; Secure":    "",
		"a=1; Path=/; Domain=origin.test; Max-Age=0": "",
		"a=1; Path=/; Domain=test":                   "",
	} {
		virtual(t, "set by a server: "+cookie, func(t *testing.T, s site) {
			url := s.AddStream("s", hlstest.Stream{Duration: 2 * second, Hosts: []hlstest.Host{{Name: "cdn.origin.test"}}})
			s.Inject(hlstest.Rule{Path: "main.m3u8"}, withHeader("Set-Cookie", cookie))
			s.play(url, player.Options{})
			assert.Equal(t, want, s.requests("0.ts")[0].Header.Get("Cookie"))
		})
	}
}

// everythingSaid plays a stream and returns its log, its events and its error.
func everythingSaid(s site, url string, options player.Options) []string {
	var log bytes.Buffer
	options.Logger = slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	o := s.try(url, options)
	said := append(strings.Split(log.String(), "\n"), each(o.events, player.Event.String)...)
	return append(said, fmt.Sprintf("%+v", o.err))
}

func TestSecretsAreNeverTold(t *testing.T) {
	const secret = "hush0123456789ab"
	keyURL := "data:;base64," + base64.StdEncoding.EncodeToString([]byte(secret))
	inject := func(path string, fault hlstest.Fault) func(site) {
		return func(s site) { s.Inject(hlstest.Rule{Path: path}, fault) }
	}
	for name, test := range map[string]struct {
		spoil func(site)
		named string // the resource, which is told
	}{
		"refused playlist":  {inject("media.m3u8", hlstest.Status(403)), "media.m3u8"},
		"broken connection": {inject("1.ts", hlstest.Disconnect()), "1.ts"},
		"redirect loop":     {inject("1.ts", hlstest.Redirect(302, "1.ts?sig="+secret)), "1.ts"},
		"echo in a page":    {inject("1.ts", body("<html>bad token "+secret+"</html>")), "1.ts"},
		"echo as playlist":  {inject("media.m3u8", body("bad token "+secret)), "media.m3u8"},
		"wrong key":         {inject("1.key", body(secret)), "1.key"},
		"long key":          {inject("1.key", body(secret+"!")), "1.key"},
		"key in a data URL": {func(s site) { s.replace("media.m3u8", `URI="[^"]*"`, `URI="`+keyURL+`"`) }, "data:"},
		"illegal URI":       {func(s site) { s.replace("media.m3u8", `1\.ts`, "http://[bad/1.ts?sig="+secret) }, "media.m3u8"},
	} {
		virtual(t, name, func(t *testing.T, s site) {
			url := strings.Replace(s.AddStream("s", oneKey), "//", "//user:"+secret+"@", 1) + "?token=" + secret
			test.spoil(s)
			said := strings.Join(everythingSaid(s, url, player.Options{Fetch: fetch.Options{
				InheritQuery: true, Header: http.Header{"Authorization": {"Bearer " + secret}, "Cookie": {"id=" + secret}},
			}}), "\n")
			assert.Contains(t, said, test.named)
			for _, form := range []string{secret, hex.EncodeToString([]byte(secret)), base64.RawStdEncoding.EncodeToString([]byte(secret))} {
				assert.NotContains(t, said, form)
			}
		})
	}
}

func TestTextFromAStreamStaysText(t *testing.T) {
	virtual(t, "in events and errors", func(t *testing.T, s site) {
		const escape = "\x1b[2J\u009b\a"
		s.AddStream("s", hlstest.Stream{})
		said := everythingSaid(s, s.list("#EXT-X-PROGRAM-DATE-TIME:2024-05-06T12:00:00.000Z",
			`#EXT-X-DATERANGE:ID="mark`+escape+`",START-DATE="2024-05-06T12:00:01.000Z"`,
			`#EXT-X-DATERANGE:ID="ad`+escape+`",CLASS="com.apple.hls.interstitial",START-DATE="2024-05-06T12:00:01.000Z",X-ASSET-URI="no`+escape+`"`,
			"#EXT-X-CUE-OUT:DURATION=2,ID=\""+escape+`"`, "s/v0/0.ts", "s/v0/1.ts", "gone"+escape+".ts"), player.Options{})
		assert.Contains(t, strings.Join(said, "\n"), "mark")
		assert.Contains(t, said[len(said)-1], "gone")
		for _, line := range said {
			assert.False(t, strings.ContainsFunc(line, unicode.IsControl), "%q", line)
		}
	})
	virtual(t, "in cues", func(t *testing.T, s site) {
		url := s.AddStream("s", hlstest.Stream{Duration: 2 * second, Subtitles: english})
		s.replace("0.vtt", `hlstest\|.*`, "&lt;b&gt; R&D<script>")
		sample := s.play(url, player.Options{Subtitles: allSubtitles}).of(media.Subtitle)[0]
		assert.Equal(t, "&lt;b&gt; R&amp;D", string(sample.Data))
		assert.Equal(t, "<b> R&D", sample.Text())
	})
}
