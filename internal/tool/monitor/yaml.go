package monitor

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/hlsplay/hlsplay/internal/format/textenc"
	"github.com/hlsplay/hlsplay/internal/lazy"
)

// value is a place in a YAML document. Its methods convert it, or record the
// document's first error. The library's own decoder is not used, because its
// errors quote values, which may be credentials.
type value struct {
	doc  *document
	node *yaml.Node
	key  string // that the value belongs to
	line int
}

type document struct {
	dir            string // that relative paths begin at
	guessedCharset bool
	// budget is how many more bytes may be read. It keeps aliases from
	// multiplying a small file.
	budget int
	err    error
}

const (
	aliasGrowth   = 100
	maxMergeDepth = 16
)

var (
	lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")
	// YAML refuses a tab even on a line that holds nothing, or only a comment.
	blankLine = lazy.Regexp(`(?m)^[ \t\x{a0}]+(#.*)?$`)
)

// parseYAML returns the top of the only document in data.
func parseYAML(data []byte) (value, error) {
	text, encoding := textenc.Decode(data)
	text = strings.TrimRight(lineEnds.Replace(text), "\x1a") // DOS's end of file
	text = blankLine().ReplaceAllString(text, "")

	var top *yaml.Node
	for decoder := yaml.NewDecoder(strings.NewReader(text)); ; {
		var node yaml.Node
		err := decoder.Decode(&node)
		switch {
		case errors.Is(err, io.EOF) && top == nil:
			return value{}, errors.New("the file is empty")
		case errors.Is(err, io.EOF):
			doc := &document{guessedCharset: encoding.Charset == textenc.Windows1252, budget: aliasGrowth * len(text)}
			return value{doc: doc}.child("", top), nil
		case err != nil:
			return value{}, syntaxError(text, err)
		case isNull(node.Content[0]):
		case top != nil:
			return value{}, fmt.Errorf("line %d: a second YAML document begins; remove the ---", node.Line)
		default:
			top = node.Content[0]
		}
	}
}

// slips are the usual causes of a syntax error, for which the parser's own words
// are no help.
var slips = []struct {
	pattern func() *regexp.Regexp
	cause   string
}{
	{lazy.Regexp("(?m)^```"), "remove the ``` lines, which come from Markdown"},
	{lazy.Regexp(`(?m)^ *(?:- *)?[\t\x{a0}\x{2000}-\x{200b}\x{3000}]`), "indented with a tab or a no-break space; YAML needs plain spaces"},
	{lazy.Regexp(`(?m)^[ -]*[\w-]+:[^\s\d*/]|^version:\d`), "a plain space must follow the colon"},
	{lazy.Regexp(`(?m)(?:^ *- +|: +|[\[,] *)\*\.`), `a value that starts with * needs quotes, as in "*.example.com"`},
}

var unknownAnchor = lazy.Regexp(`unknown anchor '.*' referenced`)

func syntaxError(text string, err error) error {
	for _, slip := range slips {
		if at := slip.pattern().FindStringIndex(text); at != nil {
			return fmt.Errorf("line %d: %s", 1+strings.Count(text[:at[0]], "\n"), slip.cause)
		}
	}
	// A password that starts with * is taken for an alias, and would be quoted.
	message := unknownAnchor().ReplaceAllString(err.Error(), "an alias names no anchor; a value that starts with * needs quotes")
	return errors.New(strings.TrimPrefix(message, "yaml: "))
}

func isNull(node *yaml.Node) bool { return node.Kind == yaml.ScalarNode && node.Tag == "!!null" }

func (v value) child(key string, node *yaml.Node) value {
	child := value{doc: v.doc, node: node, key: key, line: node.Line}
	if node.Kind == yaml.AliasNode {
		child.node = node.Alias
	}
	if v.doc.budget -= 1 + len(child.node.Value); v.doc.budget < 0 {
		child.failf("aliases make the file more than %d times its size", aliasGrowth)
	}
	return child
}

func (v value) failf(format string, args ...any) {
	if v.doc.err != nil {
		return
	}
	place := fmt.Sprintf("line %d", v.line)
	if v.key != "" {
		place += ": " + v.key
	}
	v.doc.err = fmt.Errorf("%s: %s", place, fmt.Sprintf(format, args...))
}

// check records err, if there is one.
func (v value) check(err error) {
	if err != nil {
		v.failf("%v", err)
	}
}

type entry struct{ key, value value }

// entries returns a mapping's contents in rising precedence: what << merges
// in, and then its own. An empty value is an empty mapping.
func (v value) entries() []entry { return v.entriesWithin(maxMergeDepth) }

func (v value) entriesWithin(depth int) []entry {
	switch {
	case v.doc.err != nil || isNull(v.node):
		return nil
	case v.node.Kind != yaml.MappingNode:
		v.failf("expected lines of the form 'key: value'")
		return nil
	case depth == 0:
		v.failf("merges are nested too deeply")
		return nil
	}
	var merged, own []entry
	lines := map[string]int{}
	for pair := range slices.Chunk(v.node.Content, 2) {
		key := v.child(v.key, pair[0])
		if key.node.Tag == "!!merge" {
			for _, source := range slices.Backward(v.child(v.key, pair[1]).items()) {
				merged = append(merged, source.entriesWithin(depth-1)...)
			}
			continue
		}
		name := foldKey(key.text())
		if first, repeated := lines[name]; repeated {
			key.failf("%s was already given on line %d", quoteKey(key), first)
		}
		lines[name] = key.line
		own = append(own, entry{key: key, value: v.child(name, pair[1])})
	}
	return append(merged, own...)
}

// foldKey lets URL stand for url, and playlists-only for playlists_only.
func foldKey(key string) string { return strings.ReplaceAll(strings.ToLower(key), "-", "_") }

var plainKey = lazy.Regexp(`^[\pL\pN_. -]{1,40}`)

// quoteKey stops where a value may have run into its key, as in {url:https://…}.
func quoteKey(key value) string {
	text := key.text()
	if plain := plainKey().FindString(text); plain != text {
		text = plain + "…"
	}
	return strconv.Quote(text)
}

// fields says how to read each key of a mapping.
type fields map[string]func(value)

func (v value) read(known fields) {
	for _, e := range v.entries() {
		read, ok := known[e.value.key]
		switch {
		case ok:
			read(e.value)
		case strings.ContainsAny(e.key.node.Value, "\u00a0\u200b\u3000") && strings.TrimSpace(e.key.node.Value) != e.key.node.Value:
			e.key.failf("indented with a no-break space; YAML needs plain spaces")
		default:
			e.key.failf("unknown key %s; the keys here are %s", quoteKey(e.key), strings.Join(slices.Sorted(maps.Keys(known)), ", "))
		}
	}
}

// items returns a list's contents. A single value is a list of one.
func (v value) items() []value {
	switch {
	case v.doc.err != nil || isNull(v.node):
		return nil
	case v.node.Kind != yaml.SequenceNode:
		return []value{v}
	}
	items := make([]value, len(v.node.Content))
	for i, node := range v.node.Content {
		items[i] = v.child(v.key, node)
	}
	return items
}

// text returns a scalar as it was written, so that 007 and no stay text.
func (v value) text() string {
	text := strings.TrimSpace(v.node.Value)
	switch {
	case v.node.Kind != yaml.ScalarNode:
		v.failf("expected a single value")
	case text == "":
		v.failf("the value is missing")
	case v.doc.guessedCharset && !isASCII(text):
		v.failf("the file is not UTF-8, so the characters here that are not ASCII are uncertain; save it as UTF-8")
	case v.node.Style == 0 && strings.ContainsRune("“”„‘’", []rune(text)[0]):
		v.failf(`the value is in curly quotes; use straight ones (")`)
	}
	return text
}

func (v value) boolean() bool {
	switch strings.ToLower(v.text()) {
	case "true", "yes", "on":
		return true
	case "false", "no", "off":
	default:
		v.failf("expected true or false")
	}
	return false
}

func (v value) positive() int {
	number, err := strconv.ParseInt(v.text(), 10, 32)
	if err != nil || number < 1 {
		v.failf("expected a whole number above 0")
	}
	return int(number)
}

func (v value) duration() time.Duration {
	text := strings.ToLower(strings.ReplaceAll(v.text(), " ", ""))
	if strings.Trim(text, "0123456789.") == "" {
		text += "s"
	}
	d, err := time.ParseDuration(text)
	if err != nil || d <= 0 {
		v.failf("expected a time above 0, such as 10s or 1m30s")
	}
	return d
}
