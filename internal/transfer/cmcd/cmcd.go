// Package cmcd adds Common Media Client Data (CTA-5004) to requests.
package cmcd

import (
	"math"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/transfer/query"
)

// Object is the type of the object requested.
type Object string

// The object types.
const (
	Audio    Object = "a"
	Video    Object = "v"
	Muxed    Object = "av"
	Subtitle Object = "c"

	manifest Object = "m"
	initial  Object = "i"
	key      Object = "k"
	other    Object = "o"
)

// Data is what the client knows when it makes a request. Zero values are left out.
type Data struct {
	InQuery              bool // a query parameter instead of headers
	SessionID, ContentID string
	StreamType           string  // "v" for VOD, "l" for live
	Rate                 float64 // of playback; zero is sent, and means not playing
	Throughput           float64 // bits a second
	Startup, Starved     bool

	// These describe a media segment, and go on no other request.
	Object              Object // empty if unknown, which the standard forbids to guess
	Bitrate, TopBitrate int64  // bits a second
	Duration, Buffer    time.Duration
}

type field struct{ header, name, value string }

const (
	objectHeader  = "CMCD-Object"
	requestHeader = "CMCD-Request"
	sessionHeader = "CMCD-Session"
	statusHeader  = "CMCD-Status"
	flag          = "true" // sent as the bare name
)

// Apply adds the data to a request.
func (d Data) Apply(request *fetch.Request) {
	lists := make(map[string][]string)
	for _, f := range d.fields(request.Kind) {
		if f.value == "" {
			continue
		}
		if d.InQuery {
			f.header = ""
		}
		lists[f.header] = append(lists[f.header], strings.TrimSuffix(f.name+"="+f.value, "="+flag))
	}
	if d.InQuery {
		request.URL = query.Set(request.URL, "CMCD", strings.Join(lists[""], ","))
		return
	}
	request.Header = request.Header.Clone()
	if request.Header == nil {
		request.Header = make(http.Header)
	}
	for header, list := range lists {
		request.Header.Set(header, strings.Join(list, ","))
	}
}

// fields are in alphabetical order, as the standard asks.
func (d Data) fields(kind fetch.Kind) []field {
	var buffer, deadline, rate string
	if kind == fetch.Segment {
		// The buffer length is only for objects known to be audio or video.
		if d.Object == Audio || d.Object == Video || d.Object == Muxed {
			buffer = rounded(float64(d.Buffer.Milliseconds()), 100)
		}
		if d.Object == Subtitle {
			d.Bitrate, d.TopBitrate = 0, 0
		}
		if d.Rate > 0 {
			deadline = rounded(float64(d.Buffer.Milliseconds())/d.Rate, 100)
		}
	} else {
		d.Bitrate, d.TopBitrate, d.Duration, d.Starved = 0, 0, 0, false
		d.Object = map[fetch.Kind]Object{fetch.Playlist: manifest, fetch.Init: initial, fetch.Key: key, fetch.JSON: other}[kind]
	}
	// A decimal has at most three fractional digits (RFC 8941, section 3.3.2).
	if speed := math.Round(d.Rate*1000) / 1000; speed != 1 {
		rate = strconv.FormatFloat(speed, 'f', -1, 64)
	}
	return []field{
		{requestHeader, "bl", buffer},
		{objectHeader, "br", positive(float64(d.Bitrate)/1000, 1)},
		{statusHeader, "bs", boolean(d.Starved)},
		{sessionHeader, "cid", quoted(d.ContentID)},
		{objectHeader, "d", positive(float64(d.Duration.Milliseconds()), 1)},
		{requestHeader, "dl", deadline},
		{requestHeader, "mtp", positive(d.Throughput/1000, 100)},
		{objectHeader, "ot", string(d.Object)},
		{sessionHeader, "pr", rate},
		{sessionHeader, "sf", "h"},
		{sessionHeader, "sid", quoted(d.SessionID)},
		{sessionHeader, "st", d.StreamType},
		{requestHeader, "su", boolean(d.Startup)},
		{objectHeader, "tb", positive(float64(d.TopBitrate)/1000, 1)},
	}
}

func rounded(value, step float64) string {
	return strconv.FormatFloat(math.Round(max(value, 0)/step)*step, 'f', 0, 64)
}

func positive(value, step float64) string {
	if value < step/2 || math.IsNaN(value) || math.IsInf(value, 0) {
		return ""
	}
	return rounded(value, step)
}

func boolean(set bool) string {
	if set {
		return flag
	}
	return ""
}

// quoted keeps to printable ASCII and to the standard's 64 characters.
func quoted(text string) string {
	text = strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' {
			return -1
		}
		return r
	}, text)
	if text == "" {
		return ""
	}
	return strconv.Quote(text[:min(len(text), 64)])
}
