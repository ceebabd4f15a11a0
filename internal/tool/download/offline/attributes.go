package offline

import (
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// printable puts a space for each control character, which a playlist must not
// hold (4.1), and U+FFFD for each byte that is not UTF-8.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}

// inert keeps text from ending its quotes, or naming a variable.
var inert = strings.NewReplacer(`"`, "'", "{$", "{ $")

func quote(text string) string { return `"` + inert.Replace(printable(text)) + `"` }

// isToken reports whether text can stand in an attribute list without quotes.
func isToken(text string) bool {
	return text != "" && !strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' || r == '"' || r == ',' || r == '{' })
}

// attributes builds an attribute list of NAME=VALUE pairs.
type attributes []string

func (a *attributes) add(name, value string) { *a = append(*a, name+"="+value) }

// quoted leaves out an empty value.
func (a *attributes) quoted(name, value string) {
	if value != "" {
		a.add(name, quote(value))
	}
}

// plain leaves out zero, and a value that would need quotes.
func (a *attributes) plain(name, value string) {
	if value != "0" && isToken(value) {
		a.add(name, value)
	}
}

func (a *attributes) hex(name string, value []byte) {
	if len(value) > 0 {
		a.add(name, fmt.Sprintf("0x%X", value))
	}
}

func (a *attributes) flag(name string, on bool) {
	if on {
		a.add(name, "YES")
	}
}

func (a attributes) tag(name string) string { return "#" + name + ":" + strings.Join(a, ",") + "\n" }

func decimal(n float64) string { return strconv.FormatFloat(n, 'f', -1, 64) }

func seconds(d time.Duration) string { return strconv.FormatFloat(d.Seconds(), 'f', 6, 64) }
