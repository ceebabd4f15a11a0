package e2e

import (
	"encoding/binary"
	"slices"
	"strings"
)

func words(values ...int64) []byte {
	var data []byte
	for _, value := range values {
		data = binary.BigEndian.AppendUint32(data, uint32(value))
	}
	return data
}

func box(kind string, contents ...[]byte) []byte {
	content := slices.Concat(contents...)
	return slices.Concat(words(int64(8+len(content))), []byte(kind), content)
}

// editBoxes replaces each box at a path, such as "moov/trak", with what edit
// makes of its content and its index. The sizes of the boxes around it follow.
func editBoxes(data []byte, path string, edit func(content []byte, index int) []byte) []byte {
	// Some boxes have fields before their children.
	fields := map[string]int{"stsd": 8, "hev1": 78}
	index := -1
	var walk func(data []byte, path []string) []byte
	walk = func(data []byte, path []string) []byte {
		var out []byte
		for len(data) > 0 {
			size := binary.BigEndian.Uint32(data)
			switch kind, content := string(data[4:8]), data[8:size:size]; {
			case kind != path[0]:
				out = append(out, data[:size]...)
			case len(path) > 1:
				out = append(out, box(kind, content[:fields[kind]], walk(content[fields[kind]:], path[1:]))...)
			default:
				index++
				out = append(out, edit(content, index)...)
			}
			data = data[size:]
		}
		return out
	}
	return walk(data, strings.Split(path, "/"))
}
