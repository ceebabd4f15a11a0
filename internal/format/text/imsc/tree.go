package imsc

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/textenc"
)

const (
	maxDepth    = 64
	maxElements = 1 << 20
)

type namespace uint8

const (
	foreignNamespace namespace = iota
	noNamespace
	xmlNamespace
	ttNamespace
	styleNamespace
	parameterNamespace
	smpteNamespace
)

// ttBases are the namespace of TTML, and those of its drafts, still in use.
var ttBases = [...]string{
	"http://www.w3.org/ns/ttml",
	"http://www.w3.org/2006/10/ttaf1",
	"http://www.w3.org/2006/04/ttaf1",
}

func namespaceOf(uri string) namespace {
	switch {
	case uri == "":
		return noNamespace
	case uri == "http://www.w3.org/XML/1998/namespace":
		return xmlNamespace
	case strings.HasPrefix(uri, "http://www.smpte-ra.org/schemas/2052-1/"):
		return smpteNamespace
	}
	for _, base := range ttBases {
		switch suffix, ok := strings.CutPrefix(uri, base); {
		case ok && suffix == "":
			return ttNamespace
		case ok && (suffix == "#styling" || suffix == "#style"):
			return styleNamespace
		case ok && suffix == "#parameter":
			return parameterNamespace
		}
	}
	return foreignNamespace
}

// element is a TTML element, or with no name a piece of text in one.
type element struct {
	name     string
	attrs    []xml.Attr
	children []*element
	text     string
	preserve bool // xml:space, as inherited
	// begin and end are set by clock.schedule, and not yet cut to the parent's.
	begin, end time.Duration
}

func (e *element) isText() bool { return e.name == "" }

func (e *element) isInline() bool { return e.name == "p" || e.name == "span" }

func (e *element) attr(space namespace, name string) string {
	for _, attr := range e.attrs {
		if attr.Name.Local == name && namespaceOf(attr.Name.Space) == space {
			return strings.TrimSpace(attr.Value)
		}
	}
	return ""
}

// id returns the element's identifier, or "" if it could not be a cue's.
func (e *element) id() string {
	id := e.attr(xmlNamespace, "id")
	if id == "" {
		id = e.attr(noNamespace, "id") // as the drafts had it
	}
	if strings.ContainsAny(id, ">\r\n") {
		return ""
	}
	return id
}

// all yields the outermost descendants that have a name.
func (e *element) all(name string) iter.Seq[*element] {
	return func(yield func(*element) bool) { e.walk(name, yield) }
}

func (e *element) walk(name string, yield func(*element) bool) bool {
	if e.name == name {
		return yield(e)
	}
	for _, child := range e.children {
		if !child.walk(name, yield) {
			return false
		}
	}
	return true
}

type treeReader struct {
	decoder  *xml.Decoder
	elements int
}

// readTree returns the tt element, without metadata and foreign elements.
func readTree(document []byte) (*element, error) {
	document, _ = textenc.ToUTF8(document)
	r := treeReader{decoder: xml.NewDecoder(bytes.NewReader(document))}
	// Whatever encoding is declared, the text is UTF-8 by now.
	r.decoder.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }
	r.decoder.Entity = xml.HTMLEntity
	for {
		token, err := r.decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil, errors.New("no root element")
		} else if err != nil {
			return nil, err
		}
		if start, ok := token.(xml.StartElement); ok {
			if start.Name.Local != "tt" || !isTT(start.Name) {
				return nil, fmt.Errorf("root element is %.40q in namespace %.80q, not TTML's tt", start.Name.Local, start.Name.Space)
			}
			return r.read(start, false, 1)
		}
	}
}

func isTT(name xml.Name) bool {
	space := namespaceOf(name.Space)
	return space == ttNamespace || space == noNamespace
}

func (r *treeReader) read(start xml.StartElement, preserve bool, depth int) (*element, error) {
	if depth > maxDepth {
		return nil, fmt.Errorf("elements nest more than %d deep", maxDepth)
	}
	e := &element{name: start.Name.Local, attrs: start.Attr, preserve: preserve}
	if space := e.attr(xmlNamespace, "space"); space != "" {
		e.preserve = space == "preserve"
	}
	for {
		if r.elements++; r.elements > maxElements {
			return nil, fmt.Errorf("more than %d tags and pieces of text", maxElements)
		}
		token, err := r.decoder.Token()
		if err != nil {
			return nil, err
		}
		switch token := token.(type) {
		case xml.EndElement:
			return e, nil
		case xml.CharData:
			e.addText(string(token), e.preserve)
		case xml.StartElement:
			child, err := r.read(token, e.preserve, depth+1)
			if err != nil {
				return nil, err
			}
			if isTT(token.Name) {
				e.add(child)
			}
		}
	}
}

func (e *element) add(child *element) {
	switch child.name {
	case "br":
		e.addText("\n", true)
	case "head", "styling", "style", "layout", "region", "body", "div", "p", "span", "set", "image":
		e.children = append(e.children, child)
	}
}

func (e *element) addText(content string, preserve bool) {
	if e.isInline() {
		e.children = append(e.children, &element{text: content, preserve: preserve})
	}
}
