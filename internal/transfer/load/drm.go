package load

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/hlsplay/hlsplay/playlist"
)

// DRMError means that only DRM systems hold the key.
type DRMError struct {
	Systems []string // by name, or by KEYFORMAT if unknown
}

// Error names the systems.
func (e *DRMError) Error() string {
	return fmt.Sprintf("the stream is protected by DRM (%s), which is not supported", strings.Join(e.Systems, ", "))
}

var drmSystems = map[string]string{
	"com.apple.streamingkeydelivery":                "FairPlay",
	"urn:uuid:94ce86fb-07ff-4f43-adb8-93d2fa968ca2": "FairPlay",
	"com.widevine":       "Widevine",
	"com.widevine.alpha": "Widevine",
	"urn:uuid:edef8ba9-79d6-4ace-a3c8-27dcd51d21ed": "Widevine",
	"com.microsoft.playready":                       "PlayReady",
	"urn:uuid:9a04f079-9840-4286-ab92-e65be0885f95": "PlayReady",
	"org.w3.clearkey":                               "ClearKey",
	"urn:uuid:1077efec-c0b2-4d02-ace3-3c1e52e2fb4b": "ClearKey",
	"urn:uuid:e2719d58-a985-b3c9-781a-b030af78d30e": "ClearKey",
	"urn:uuid:5e629af5-38da-4063-8977-97ffbd9902d4": "Marlin",
	"urn:uuid:3d5e6d35-9b9a-41e8-b843-dd3c6e72c42c": "WisePlay",
}

// DRMSystem names the system that holds a key, or returns "" if the key's URL
// leads to the key itself.
func DRMSystem(key playlist.Key) string {
	format := strings.ToLower(cmp.Or(key.Format, "identity"))
	switch {
	case format != "identity":
		return cmp.Or(drmSystems[format], fmt.Sprintf("KEYFORMAT %q", key.Format))
	case hasScheme(key.URL, "skd"):
		return "FairPlay"
	}
	return ""
}

func drmError(keys []playlist.Key) error {
	var systems []string
	for _, key := range keys {
		if name := DRMSystem(key); !slices.Contains(systems, name) {
			systems = append(systems, name)
		}
	}
	return &DRMError{Systems: systems}
}

func hasScheme(url, scheme string) bool {
	prefix, _, found := strings.Cut(url, ":")
	return found && strings.EqualFold(prefix, scheme)
}

// Check reports, without I/O, whether media under these keys could be
// decrypted. If not, it returns a [*DRMError] or names the unknown method.
func (l *Loader) Check(keys []playlist.Key) error {
	_, err := l.candidates(keys)
	return err
}

// candidates returns the key tags that might be served, the identity one first.
func (l *Loader) candidates(keys []playlist.Key) ([]playlist.Key, error) {
	var usable []playlist.Key
	for _, key := range keys {
		switch {
		case keySize(key.Method) == 0:
		case DRMSystem(key) == "":
			usable = slices.Insert(usable, 0, key)
		case l.opts.KeyProvider != nil || l.givenKey(key) != nil || l.mayHaveByID(key):
			usable = append(usable, key)
		}
	}
	if len(usable) > 0 || len(keys) == 0 {
		return usable, nil
	}
	for _, key := range keys {
		if DRMSystem(key) == "" || l.opts.KeyProvider != nil || l.givenKey(key) != nil {
			return nil, fmt.Errorf("unknown encryption method %q", key.Method)
		}
	}
	return nil, drmError(keys)
}
