package player_test

import (
	"bytes"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/player"
)

// scenarios returns the playbacks that have golden dumps, by "family/name".
func scenarios() map[string]scenario {
	all := make(map[string]scenario)
	for family, members := range map[string]map[string]scenario{
		"vod": vodScenarios(), "playlist": playlistScenarios(), "server": serverScenarios(), "segment": segmentScenarios(),
		"live": liveScenarios(), "control": controlScenarios(), "break": breakScenarios(),
	} {
		for name, s := range members {
			all[family+"/"+name] = s
		}
	}
	return all
}

var (
	// inTurn loads one segment at a time, so that a fault cancels no other request.
	inTurn    = player.Options{Unpaced: true, Concurrency: 1}
	subtitled = []hlstest.Rendition{{Language: "en", Attributes: "DEFAULT=YES"}}
	longGOPs  = []hlstest.Variant{{GOP: 5 * second}}
)

func edit(source string, index int, change func(*hlstest.Segment)) func(*hlstest.Segment) {
	return func(s *hlstest.Segment) {
		if s.Index == index && (source == "" || s.Source == source) {
			change(s)
		}
	}
}

func vodScenarios() map[string]scenario {
	all := make(map[string]scenario)
	for name, stream := range map[string]hlstest.Stream{
		"ts":             {},
		"fmp4":           {Container: hlstest.FMP4, BFrames: true},
		"separate-audio": {Audio: separateAudio, BFrames: true},
		"packed-audio":   {Audio: []hlstest.Rendition{{Container: hlstest.Packed, SegmentDuration: 3 * second}}},
		"audio-only":     {Variants: []hlstest.Variant{{AudioOnly: true}}},
		"subtitles":      {Audio: separateAudio, Subtitles: subtitled, Splice: hlstest.Every(2)},
		"single-file":    {SingleFile: true, Container: hlstest.FMP4, Audio: separateAudio},
		"aes-128":        {KeyPeriod: 2},
		"wrap":           {FirstTimestamp: 1<<33 - 5*90000, Audio: separateAudio},
		"splices":        {Splice: hlstest.Every(1), BFrames: true, Audio: separateAudio},
		"unmarked-jump":  {Splice: hlstest.Every(3), Audio: separateAudio, Edit: func(s *hlstest.Segment) { s.Discontinuity = false }},
		"gap":            {Audio: separateAudio, Edit: edit("v0", 2, func(s *hlstest.Segment) { s.Gap = true })},
		"gap-in-mid-gop": {Variants: longGOPs, Edit: edit("", 1, func(s *hlstest.Segment) { s.Gap = true })},
		"wrong-extinf":   {Audio: separateAudio, Edit: func(s *hlstest.Segment) { s.Duration -= 300 * ms }},
	} {
		all[name] = scenario{stream: stream, options: unpaced}
	}
	all["paced"] = scenario{stream: hlstest.Stream{Audio: separateAudio, Splice: hlstest.Every(2)}}
	all["duration"] = scenario{stream: hlstest.Stream{BFrames: true}, options: player.Options{Unpaced: true, Duration: 4500 * ms}}
	all["no-video"] = scenario{stream: hlstest.Stream{Audio: separateAudio}, options: player.Options{Unpaced: true, Video: player.Selection{Mode: player.SelectNone}}}
	return all
}

func playlistScenarios() map[string]scenario {
	all := make(map[string]scenario)
	for name, change := range map[string][2]string{
		"crlf":               {"\n", "\r\n"},
		"byte-order-mark":    {"#EXTM3U", "\ufeff#EXTM3U"},
		"zero-target":        {"TARGETDURATION:2", "TARGETDURATION:0"},
		"no-comma":           {",\n", "\n"},
		"unreadable-date":    {"DATE-TIME:", "DATE-TIME:x"},
		"vendor-tag":         {"#EXTINF", "#EXT-X-VENDOR:1\n#EXTINF"},
		"undefined-variable": {"1.ts", "{$name}.ts"},
		"web-page":           {"#EXTM3U", "<html>"},
		"drm":                {"#EXTINF", `#EXT-X-KEY:METHOD=SAMPLE-AES,URI="skd://k",KEYFORMAT="com.apple.streamingkeydelivery"` + "\n#EXTINF"},
	} {
		all[name] = scenario{options: unpaced, faults: on("media.m3u8", replace(change[0], change[1]))}
	}
	all["untrue-codecs"] = scenario{options: unpaced, faults: on("main.m3u8", replace("avc1", "hvc1"))}
	all["unknown-group"] = scenario{options: unpaced, faults: on("main.m3u8", replace("BANDWIDTH", `AUDIO="none",BANDWIDTH`))}
	all["huge-sequence"] = scenario{options: unpaced, stream: hlstest.Stream{Variants: []hlstest.Variant{{FirstSequence: 1 << 40}}}}
	return all
}

func serverScenarios() map[string]scenario {
	backed := hlstest.Stream{Hosts: twoHosts}
	onFirstHost := func(path string, do hlstest.Fault) []fault {
		return []fault{{hlstest.Rule{Host: "a.test", Path: path}, do}}
	}
	ignoreRange := func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			r.Header.Del("Range")
			next.ServeHTTP(w, r)
		})
	}
	return map[string]scenario{
		"redirect":         {options: inTurn, faults: onceOn("media.m3u8", hlstest.Redirect(302, "http://edge.test"))},
		"gzip":             {options: inTurn, faults: on("*", hlstest.Gzip())},
		"range-ignored":    {options: inTurn, stream: hlstest.Stream{SingleFile: true}, faults: on("all.ts", ignoreRange)},
		"body-breaks":      {options: inTurn, faults: onceOn("2.ts", hlstest.Cut(1000))},
		"body-stalls":      {options: inTurn, faults: onceOn("2.ts", hlstest.Stall(1000, 0))},
		"retry-after":      {options: inTurn, faults: onceOn("2.ts", hlstest.RetryAfter(503, 3*second))},
		"web-page":         {options: inTurn, faults: on("2.ts", hlstest.Rewrite(func([]byte) []byte { return []byte("<html>Sign in</html>") }))},
		"missing":          {options: inTurn, faults: on("2.ts", hlstest.Status(404))},
		"missing-skipped":  {options: player.Options{Unpaced: true, SkipMissing: true}, faults: on("2.ts", hlstest.Status(404))},
		"backup":           {options: inTurn, stream: backed, faults: onFirstHost("2.ts", hlstest.Status(404))},
		"backup-playlist":  {options: inTurn, stream: backed, faults: onFirstHost("media.m3u8", hlstest.Status(404))},
		"backup-for-empty": {options: inTurn, stream: backed, faults: onFirstHost("2.ts", noBytes)},
		"backup-in-mid-gop": {options: inTurn, stream: hlstest.Stream{Hosts: twoHosts, Variants: longGOPs, BFrames: true},
			faults: onFirstHost("2.ts", hlstest.Status(404))},
		"expired":     {options: inTurn, faults: onceOn("2.ts", hlstest.Status(403))},
		"key-newline": {options: inTurn, stream: hlstest.Stream{KeyPeriod: 9}, faults: on("*.key", hlstest.Rewrite(func(key []byte) []byte { return append(key, '\n') }))},
		"key-short":   {options: inTurn, stream: hlstest.Stream{KeyPeriod: 9}, faults: on("*.key", hlstest.Rewrite(func(key []byte) []byte { return key[:7] }))},
		"key-wrong":   {options: inTurn, stream: hlstest.Stream{KeyPeriod: 9}, faults: on("*.key", hlstest.Rewrite(func([]byte) []byte { return make([]byte, 16) }))},
		"steering": {options: inTurn, stream: hlstest.Stream{
			Hosts: []hlstest.Host{{Name: "a.test", Pathway: "A"}, {Name: "b.test", Pathway: "B"}},
			Lines: []string{`#EXT-X-CONTENT-STEERING:SERVER-URI="/steer.json",PATHWAY-ID="A"`},
		}, serve: func(origin *hlstest.Origin) string {
			origin.AddFile("/steer.json", []byte(`{"VERSION":1,"TTL":300,"PATHWAY-PRIORITY":["B","A"]}`))
			return ""
		}},
	}
}

func segmentScenarios() map[string]scenario {
	const packet = 188
	all := make(map[string]scenario)
	for name, change := range map[string]func([]byte) []byte{
		"junk-first":   func(ts []byte) []byte { return append(bytes.Repeat([]byte("\x89PNG"), 20), ts...) },
		"late-tables":  func(ts []byte) []byte { return slices.Concat(ts[2*packet:4*packet], ts[:2*packet], ts[4*packet:]) },
		"lost-packets": func(ts []byte) []byte { return slices.Delete(ts, 9*packet, 12*packet) },
		"no-frames":    func(ts []byte) []byte { return ts[:2*packet] },
		"no-bytes":     func([]byte) []byte { return nil },
	} {
		all[name] = scenario{options: inTurn, faults: on("2.ts", hlstest.Rewrite(change))}
	}
	all["container-changes"] = scenario{options: unpaced, serve: func(origin *hlstest.Origin) string {
		origin.AddStream("f", light(hlstest.Stream{Container: hlstest.FMP4}))
		return origin.AddFile("/mixed.m3u8", mediaPlaylist("2 s/v0/0.ts", "#EXT-X-DISCONTINUITY", `#EXT-X-MAP:URI="f/v0/init.mp4"`, "2 f/v0/1.m4s"))
	}}
	all["subtitles-fail"] = scenario{options: unpaced, stream: hlstest.Stream{Subtitles: subtitled}, faults: on("2.vtt", hlstest.Status(404))}
	all["subtitle-playlist-fails"] = scenario{options: unpaced, stream: hlstest.Stream{Subtitles: subtitled}, faults: on("s0/media.m3u8", hlstest.Status(404))}
	return all
}

func liveScenarios() map[string]scenario {
	live := hlstest.Stream{Duration: 40 * second, Live: &hlstest.Live{}}
	parts := hlstest.Stream{Duration: 18 * second, Live: &hlstest.Live{PartDuration: 500 * ms, Features: hlstest.LowLatency}, Container: hlstest.FMP4}
	during := func(path string, from, until time.Duration, do hlstest.Fault) []fault {
		return []fault{{hlstest.Rule{Path: path, From: from, Until: until}, do}}
	}
	separate, backed := live, live
	separate.Audio, separate.Splice, backed.Hosts = separateAudio, hlstest.Every(4), twoHosts
	return map[string]scenario{
		"plain":           {stream: live},
		"separate-audio":  {stream: separate, options: unpaced},
		"low-latency":     {stream: parts},
		"bad-part":        {stream: parts, faults: on("7.1.m4s", hlstest.Status(400))},
		"stale-reload":    {stream: live, faults: during("media.m3u8", 5*second, 7*second, hlstest.Stale(6*second))},
		"short-outage":    {stream: live, options: unpaced, faults: during("media.m3u8", 5*second, 11*second, hlstest.Status(500))},
		"segments-expire": {stream: live, options: unpaced, faults: during("media.m3u8", 3*second, 23*second, hlstest.Status(500))},
		"missing-segment": {stream: live, options: unpaced, faults: on("9.ts", hlstest.Status(400))},
		"backup":          {stream: backed, options: unpaced, faults: []fault{{hlstest.Rule{Host: "a.test", From: 5 * second}, hlstest.Status(400)}}},
		"stands-still": {stream: live, serve: func(origin *hlstest.Origin) string {
			origin.Inject(hlstest.Rule{Path: "media.m3u8"}, hlstest.Freeze(time.Now().Add(5*second)))
			return ""
		}},
		"restart": {stream: hlstest.Stream{Live: &hlstest.Live{Elapsed: time.Hour}}, options: unpaced, serve: func(origin *hlstest.Origin) string {
			time.AfterFunc(5*second, func() {
				origin.AddStream("s", light(hlstest.Stream{Duration: 16 * second, Live: &hlstest.Live{Elapsed: 2 * second}}))
			})
			return ""
		}},
	}
}

func controlScenarios() map[string]scenario {
	long := hlstest.Stream{Duration: 20 * second, Audio: separateAudio, BFrames: true, IFrames: true}
	seek := func(to time.Duration, mode player.SeekMode) func(*playback) {
		return func(p *playback) { p.once(3*second, func() { require.NoError(p.t, p.Seek(to, mode)) }) }
	}
	ladder := hlstest.Stream{Duration: 20 * second, Variants: twoVariants}
	misaligned := hlstest.Stream{Duration: 20 * second, Tiny: true, Variants: []hlstest.Variant{{Bandwidth: 300_000}, {Bandwidth: 900_000, SegmentDuration: 3 * second, Container: hlstest.FMP4}}}
	selectBest := func(p *playback) { p.once(3*second, func() { p.SelectVariant(player.Best) }) }
	return map[string]scenario{
		"seek-keyframe":     {stream: long, control: seek(13*second, player.SeekKeyframe)},
		"seek-precise":      {stream: long, control: seek(13*second, player.SeekPrecise)},
		"seek-back":         {stream: long, control: seek(second, player.SeekPrecise)},
		"seek-in-long-gop":  {stream: hlstest.Stream{Duration: 20 * second, Variants: longGOPs}, control: seek(14500*ms, player.SeekPrecise)},
		"trick-play":        {stream: long, control: func(p *playback) { p.once(3*second, func() { require.NoError(p.t, p.SetRate(8)) }) }},
		"adapt":             {stream: ladder},
		"select-variant":    {stream: ladder, options: player.Options{Variant: player.Worst}, control: selectBest},
		"select-misaligned": {stream: misaligned, options: player.Options{Variant: player.Worst}, control: selectBest},
		"select-audio": {stream: hlstest.Stream{Audio: []hlstest.Rendition{{Language: "en"}, {Language: "de"}}}, control: func(p *playback) {
			p.once(3*second, func() { p.SelectAudio(player.Selection{Languages: []string{"de"}}) })
		}},
		"finish": {stream: hlstest.Stream{Live: &hlstest.Live{}, Audio: separateAudio}, control: func(p *playback) { p.at(5*second, p.Finish) }},
	}
}

func breakScenarios() map[string]scenario {
	show := hlstest.Stream{Duration: 12 * second, BFrames: true}
	cued := hlstest.Stream{Audio: separateAudio, Edit: func(s *hlstest.Segment) {
		s.Lines = map[int][]string{1: {"#EXT-X-CUE-OUT:4"}, 3: {"#EXT-X-CUE-IN"}}[s.Index]
	}}
	all := map[string]scenario{
		"cue-out":  {stream: cued, options: unpaced},
		"skip-ads": {stream: cued, options: player.Options{Unpaced: true, SkipAdBreaks: true}},
	}
	for name, ranges := range map[string][]dateRange{
		"inserted":    {{4 * second, ad + inserts}},
		"mid-gop":     {{5300 * ms, promo + inserts}},
		"asset-list":  {{2 * second, both}},
		"pre-post":    {{7 * second, ad + inserts + `,CUE="PRE"`}, {second, promo + `,CUE="POST"`}},
		"asset-fails": {{4 * second, `X-ASSET-LIST="/half.json"`}},
	} {
		all[name] = scenario{stream: show, ranges: ranges}
		all[fmt.Sprint(name, "-unpaced")] = scenario{stream: show, ranges: ranges, options: unpaced}
	}
	return all
}
