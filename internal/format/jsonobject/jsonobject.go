// Package jsonobject reads JSON objects whose keys are case-sensitive, as those of
// asset lists and steering manifests are. Package encoding/json alone would take a
// server's own "duration" for DURATION.
package jsonobject

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
)

// Members maps each key to a pointer that json.Unmarshal can fill.
type Members map[string]any

// Decode fills the members that an object has, and ignores its other keys and a
// byte order mark. If a member is unreadable, it fills the rest and returns an error.
func Decode(data []byte, members Members) (err error) {
	var object map[string]json.RawMessage
	if err := json.Unmarshal(bytes.TrimPrefix(data, []byte("\uFEFF")), &object); err != nil {
		return err
	}
	for _, key := range slices.Sorted(maps.Keys(members)) {
		if value, ok := object[key]; ok {
			if failure := json.Unmarshal(value, members[key]); failure != nil && err == nil {
				err = fmt.Errorf("%s: %w", key, failure)
			}
		}
	}
	return err
}
