package marker

import (
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"strconv"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/scte35"
	"github.com/hlsplay/hlsplay/playlist"
)

// cue is what a vendor's ad tag says.
type cue struct {
	out, continues, in bool
	duration, elapsed  time.Duration // zero if not given
	section            []byte
}

// worded reports whether the tag says what it means outside its section.
func (c cue) worded() bool { return c.out || c.continues || c.in }

// parseCue reads the tags of the common dialects, such as
//
//	#EXT-X-CUE-OUT:30
//	#EXT-X-CUE-OUT:DURATION=30,ID=1,CUE="/DA…"
//	#EXT-X-CUE-OUT-CONT:8/30
//	#EXT-X-CUE-OUT-CONT:ElapsedTime=8,Duration=30,SCTE35=/DA…
//	#EXT-X-CUE-SPAN:TIMEFROMSIGNAL=PT8S
//	#EXT-X-CUE-IN
//	#EXT-OATCLS-SCTE35:/DA…
//	#EXT-X-SCTE35:CUE="/DA…",CUE-OUT=YES
//	#EXT-X-CUE:TYPE="SpliceOut",DURATION=30,ELAPSED=8
func parseCue(tag playlist.Tag) (c cue, ok bool) {
	name := strings.ToUpper(strings.TrimSpace(tag.Name))
	switch name {
	case "EXT-OATCLS-SCTE35", "EXT-X-SPLICEPOINT-SCTE35":
		return cue{section: decodeSection(tag.Value)}, true
	case "EXT-X-CUE-OUT", "EXT-X-CUE-OUT-CONT", "EXT-X-CUE-SPAN", "EXT-X-CUE-IN", "EXT-X-SCTE35", "EXT-X-CUE":
	default:
		return cue{}, false
	}
	fields := parseFields(tag.Value)
	c = cue{
		duration: seconds(fields["DURATION"]),
		elapsed:  seconds(cmp.Or(fields["ELAPSEDTIME"], fields["ELAPSED"], fields["TIMEFROMSIGNAL"])),
		section:  decodeSection(cmp.Or(fields["CUE"], fields["SCTE35"])),
	}
	switch name {
	case "EXT-X-CUE-OUT":
		c.out, c.duration = true, cmp.Or(c.duration, seconds(fields[""]))
	case "EXT-X-CUE-OUT-CONT", "EXT-X-CUE-SPAN":
		elapsed, duration, _ := strings.Cut(fields[""], "/")
		c.continues, c.elapsed, c.duration = true, cmp.Or(c.elapsed, seconds(elapsed)), cmp.Or(c.duration, seconds(duration))
	case "EXT-X-CUE-IN":
		c.in = true
	case "EXT-X-SCTE35":
		out := strings.ToUpper(fields["CUE-OUT"])
		c.out, c.continues, c.in = out == "YES", out == "CONT", strings.EqualFold(fields["CUE-IN"], "YES")
	case "EXT-X-CUE":
		kind := strings.ToUpper(fields["TYPE"])
		c.out, c.in = kind == "SPLICEOUT", kind == "SPLICEIN"
	}
	return c.settled(), true
}

// settled makes a start that has been going on for a time a continuation.
func (c cue) settled() cue {
	if splice, _ := scte35.Parse(c.section); c.elapsed > 0 && !c.in && (c.out || splice.Out) {
		c.out, c.continues = false, true
	}
	if !c.continues {
		c.elapsed = 0
	}
	return c
}

// parseFields reads a loose attribute list. Names are in upper case, and the
// first value without one has the empty name.
func parseFields(list string) map[string]string {
	fields := map[string]string{}
	for list != "" {
		var field string
		field, list = cutField(list)
		name, value, named := strings.Cut(field, "=")
		if !named {
			name, value = "", field
		}
		name = strings.ToUpper(strings.TrimSpace(name))
		fields[name] = cmp.Or(fields[name], strings.Trim(value, "\" \t"))
	}
	return fields
}

func cutField(list string) (field, rest string) {
	quoted := false
	for i := range len(list) {
		if quoted = quoted != (list[i] == '"'); list[i] == ',' && !quoted {
			return list[:i], list[i+1:]
		}
	}
	return list, ""
}

// seconds reads a number or an ISO 8601 time such as PT1M30S, or returns 0.
func seconds(text string) time.Duration {
	text = strings.TrimSpace(text)
	value, err := strconv.ParseFloat(text, 64)
	if clock, ok := strings.CutPrefix(text, "PT"); ok {
		var d time.Duration
		d, err = time.ParseDuration(strings.ToLower(clock))
		value = d.Seconds()
	}
	if err == nil && value > 0 && value < farthest.Seconds()/2 {
		return time.Duration(value*float64(time.Second) + 0.5)
	}
	return 0
}

// decodeSection reads base64 or hexadecimal. It returns nil for what does not
// begin as a splice_info_section does.
func decodeSection(text string) []byte {
	const tableID = 0xfc
	text = strings.Trim(text, "\" \t")
	section, err := hex.DecodeString(strings.TrimPrefix(strings.ToLower(text), "0x"))
	if err != nil {
		section, err = base64.RawStdEncoding.DecodeString(strings.TrimRight(text, "="))
	}
	if err != nil || len(section) == 0 || section[0] != tableID {
		return nil
	}
	return section
}
