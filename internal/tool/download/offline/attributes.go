package offline

import (
	"strconv"
	"strings"
	"time"
)

const dateLayout = "2006-01-02T15:04:05.000Z07:00"

// inert keeps text from ending its line or quotes, or naming a variable.
var inert = strings.NewReplacer("\r", " ", "\n", " ", `"`, "'", "{$", "{ $")

// attributes builds an attribute list, and leaves out empty values.
type attributes []string

func (a *attributes) quoted(name, value string) {
	if value != "" {
		*a = append(*a, name+`="`+inert.Replace(value)+`"`)
	}
}

func (a *attributes) plain(name, value string) {
	if value != "" && value != "0" && !strings.ContainsAny(value, "\r\n\", {") {
		*a = append(*a, name+"="+value)
	}
}

func (a *attributes) flag(name string, on bool) {
	if on {
		a.plain(name, "YES")
	}
}

func (a attributes) tag(name string) string { return "#" + name + ":" + strings.Join(a, ",") + "\n" }

func decimal(n float64) string { return strconv.FormatFloat(n, 'f', -1, 64) }

func seconds(d time.Duration) string {
	return strconv.FormatFloat(d.Seconds(), 'f', 6, 64)
}
