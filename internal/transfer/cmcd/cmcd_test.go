package cmcd

import (
	"math"
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/hlsplay/hlsplay/fetch"
)

func TestHeadersAreRoundedSortedAndEscaped(t *testing.T) {
	shared := http.Header{"Referer": {"r"}}
	request := fetch.Request{URL: "http://h/1.ts", Kind: fetch.Segment, Header: shared}
	Data{
		SessionID: "s", ContentID: "a\"b\\c\r\né", StreamType: "l", Rate: 1.25, Throughput: 25_449_000, Starved: true,
		Object: Muxed, Bitrate: 3_200_400, TopBitrate: 6e6, Duration: 4004 * time.Millisecond, Buffer: 21349 * time.Millisecond,
	}.Apply(&request)
	assert.Equal(t, http.Header{
		"Referer":      {"r"},
		"Cmcd-Object":  {"br=3200,d=4004,ot=av,tb=6000"},
		"Cmcd-Request": {"bl=21300,dl=17100,mtp=25400"},
		"Cmcd-Session": {`cid="a\"b\\c",pr=1.25,sf=h,sid="s",st=l`},
		"Cmcd-Status":  {"bs"},
	}, request.Header)
	assert.Len(t, shared, 1)
}

func TestKeysFitTheObject(t *testing.T) {
	for want, c := range map[string]struct {
		kind   fetch.Kind
		object Object
	}{
		"bl=2000,br=64,d=1000,dl=1900,ot=a,pr=1.033,sf=h,tb=128": {fetch.Segment, Audio},
		"br=64,d=1000,dl=1900,pr=1.033,sf=h,tb=128":              {fetch.Segment, ""},
		"d=1000,dl=1900,ot=c,pr=1.033,sf=h":                      {fetch.Segment, Subtitle},
		"ot=i,pr=1.033,sf=h":                                     {fetch.Init, Video},
	} {
		request := fetch.Request{URL: "http://h/1?a=b", Kind: c.kind}
		Data{
			InQuery: true, Rate: 31.0 / 30, Throughput: math.Inf(1),
			Object: c.object, Bitrate: 64_000, TopBitrate: 128_000, Duration: time.Second, Buffer: 2 * time.Second,
		}.Apply(&request)
		assert.Equal(t, "http://h/1?a=b&CMCD="+url.QueryEscape(want), request.URL)
	}
}
