package player

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"golang.org/x/text/language"
	"golang.org/x/text/language/display"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/playlist"
)

// SessionData returns the EXT-X-SESSION-DATA with an ID, and loads it if it has
// a URI. Of several, it takes the one that best matches the languages. It
// returns nil, nil if there is none.
func (p *Player) SessionData(ctx context.Context, id string, languages ...string) ([]byte, error) {
	presentation := p.Multivariant()
	if presentation == nil {
		return nil, nil
	}
	matching := slices.DeleteFunc(slices.Clone(presentation.SessionData), func(data playlist.SessionData) bool { return data.ID != id })
	if len(matching) == 0 {
		return nil, nil
	}
	best := slices.MaxFunc(matching, func(a, b playlist.SessionData) int {
		return choice.LanguageScore(languages, a.Language) - choice.LanguageScore(languages, b.Language)
	})
	if best.URL == "" {
		return []byte(best.Value), nil
	}
	response, err := p.engine.env.origin.Client().Get(ctx, fetch.Request{URL: best.URL, Parent: presentation.URL, Kind: fetch.JSON})
	if err != nil {
		return nil, err
	}
	return response.Body, nil
}

func sessionJSON[T any](ctx context.Context, p *Player, id string) (T, error) {
	var value T
	data, err := p.SessionData(ctx, id)
	if err != nil || data == nil {
		return value, err
	}
	if err := json.Unmarshal(bytes.TrimPrefix(data, []byte("\uFEFF")), &value); err != nil {
		return value, fmt.Errorf("session data %q: %w", id, err)
	}
	return value, nil
}

// DisplayNames returns the name to show for each rendition of
// [Player.Multivariant], in the same order, in the language of a locale such as
// "de-AT". These are the base names of the specification's appendix E.
func (p *Player) DisplayNames(ctx context.Context, locale string) ([]string, error) {
	presentation := p.Multivariant()
	dictionary, err := sessionJSON[map[string]map[string]string](ctx, p, "_hls.localized-rendition-names")
	if err != nil || presentation == nil {
		return nil, err
	}
	tag := language.Make(locale)
	base, _ := tag.Base()
	namer := display.Tags(tag)
	names := make([]string, len(presentation.Renditions))
	for i, rendition := range presentation.Renditions {
		if translations, listed := dictionary[rendition.Name]; listed {
			names[i] = translations[base.String()]
		} else if spoken, err := language.Parse(rendition.Language); err == nil && rendition.AutoSelect && namer != nil {
			names[i] = namer.Name(spoken)
		}
		if names[i] == "" {
			names[i] = rendition.Name
		}
	}
	return names, nil
}

// SelectionScheme lays out the choices among the renditions of one type, beyond
// their language (appendix G).
type SelectionScheme struct {
	Type playlist.RenditionType `json:"TYPE"`
	// LanguageDisplay is "NONE" if language should not be offered as a choice.
	LanguageDisplay string `json:"LANGUAGE-DISPLAY"`
	// Selectors are in order of importance. Put the chosen setting of each, in
	// that order, in [Selection.Characteristics].
	Selectors []Selector `json:"MEDIA-PRESENTATION-SETTINGS"`
}

// Selector is a set of settings that exclude each other.
type Selector struct {
	Name         string            `json:"SELECTOR"`
	DisplayNames map[string]string `json:"DISPLAY-NAMES"` // by language
	Settings     []Setting         `json:"SETTINGS"`
}

// Setting is one choice of a [Selector].
type Setting struct {
	Characteristic string            `json:"CHARACTERISTIC"`
	DisplayNames   map[string]string `json:"DISPLAY-NAMES"` // by language
}

// SelectionSchemes loads the stream's custom media selection schemes, if it has any.
func (p *Player) SelectionSchemes(ctx context.Context) ([]SelectionScheme, error) {
	return sessionJSON[[]SelectionScheme](ctx, p, "_hls.media-presentation-settings")
}
