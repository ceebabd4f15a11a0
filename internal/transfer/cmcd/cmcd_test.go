package cmcd

import (
	"net/http"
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
