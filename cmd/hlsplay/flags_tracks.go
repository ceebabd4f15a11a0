package main

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/hlsplay/hlsplay/player"
)

// roles gives short names to the CHARACTERISTICS of renditions.
var roles = map[string][]string{
	"description": {"public.accessibility.describes-video"},
	"sdh":         {"public.accessibility.describes-music-and-sound", "public.accessibility.transcribes-spoken-dialog"},
	"easy":        {"public.easy-to-read"},
}

// trackFlags choose the renditions of one type.
type trackFlags struct {
	prefix    string // of the flags' names
	languages languagesValue
	name      string
	roles     rolesValue
}

// register adds the flags. noun is "audio" or "subtitle".
func (f *trackFlags) register(cmd *cobra.Command, prefix, noun string) {
	f.prefix = prefix
	flags := cmd.Flags()
	flags.Var(&f.languages, prefix+"-langs", noun+` languages such as en,de, or "all" or "none"`)
	flags.StringVar(&f.name, prefix+"-name", "", "take the "+noun+" rendition that info lists under `NAME`")
	flags.Var(&f.roles, prefix+"-role", "prefer "+noun+" renditions with a role: description, sdh, easy, or a CHARACTERISTICS tag")
	completeWith(cmd, prefix+"-langs", "all", "none")
	completeWith(cmd, prefix+"-role", slices.Sorted(maps.Keys(roles))...)
}

func (f *trackFlags) selection() (player.Selection, error) {
	selection := player.Selection(f.languages)
	selection.Name, selection.Characteristics = f.name, f.roles
	switch allOrNone := selection.Mode == player.SelectAll || selection.Mode == player.SelectNone; {
	case allOrNone && (f.name != "" || f.roles != nil):
		return selection, usageErrorf("--%[1]s-langs all or none leaves nothing for --%[1]s-name or --%[1]s-role to choose", f.prefix)
	case f.name != "" && len(selection.Languages) > 1:
		return selection, usageErrorf("--%[1]s-name takes one rendition, but --%[1]s-langs asks for several", f.prefix)
	}
	return selection, nil
}

// rolesValue is a flag that takes a list of roles, and holds their characteristics.
type rolesValue []string

func (r *rolesValue) Type() string   { return "LIST" }
func (r *rolesValue) String() string { return strings.Join(*r, ",") }

func (r *rolesValue) Set(text string) error {
	for word := range strings.SplitSeq(text, ",") {
		word = strings.TrimSpace(word)
		switch tags, known := roles[strings.ToLower(word)]; {
		case known:
			*r = append(*r, tags...)
		case strings.Contains(word, "."):
			*r = append(*r, word)
		default:
			return errors.New("expected description, sdh, easy, or a tag such as public.original-content")
		}
	}
	return nil
}

// languagesValue is a flag that takes a list of languages, "all" or "none".
type languagesValue player.Selection

func (l *languagesValue) Type() string   { return "LIST" }
func (l *languagesValue) String() string { return strings.Join(l.Languages, ",") }

func (l *languagesValue) Set(text string) error {
	words := strings.FieldsFunc(strings.ToLower(text), func(r rune) bool { return r == ',' || r == ' ' })
	switch {
	case len(words) == 0 || len(words) > 1 && slices.Contains(words, "none"):
		return errors.New(`expected languages such as en,de, or "all" or "none"`)
	case words[0] == "none":
		*l = languagesValue{Mode: player.SelectNone}
	case slices.Contains(words, "all"):
		*l = languagesValue{Mode: player.SelectAll}
	default:
		*l = languagesValue{Mode: player.SelectEachLanguage, Languages: append(l.Languages, words...)}
	}
	return nil
}
