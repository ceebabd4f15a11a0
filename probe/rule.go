package probe

import (
	"sync"

	"github.com/hlsplay/hlsplay/playlist"
)

// Rule is something that the probe checks. Every [Finding] names one.
type Rule struct {
	Name     string // stable, such as "playlist-stale"
	Severity Severity
	Topic    string // the heading under which the reference lists it
	Section  string // of the specification, or such as "Apple 9.14"; empty if they are silent
	Summary  string // what is wrong
	Advice   string // what the stream's author can do
}

// Rules returns all the rules by topic, those of package playlist included.
func Rules() []Rule {
	var all []Rule
	for _, r := range allRules() {
		all = append(all, r.Rule)
	}
	return all
}

type rule struct {
	Rule
	folding folding
}

// folding says how the repeats of a rule are counted.
type folding int

const (
	// event counts each occurrence in a playlist.
	event folding = iota
	// state counts once in a playlist for as long as it lasts.
	state
	// setup is a state of the server, and counts once for the whole stream.
	setup
)

// topic collects the rules under one heading.
type topic struct {
	title string
	rules []*rule
}

func (t *topic) rule(name string, severity Severity, folds folding, section, summary, advice string) *rule {
	r := &rule{Rule{name, severity, t.title, section, summary, advice}, folds}
	t.rules = append(t.rules, r)
	return r
}

var allRules = sync.OnceValue(func() []*rule {
	var all []*rule
	for _, t := range []*topic{agreement, declaration, content, live, lowLatency, delivery, experience, coverage, expectation, appleTopic()} {
		all = append(all, t.rules...)
	}
	syntax := topic{title: "Playlist text"}
	for _, r := range playlist.Rules() {
		severity := Error
		if r.Advisory {
			severity = Warning
		}
		syntax.rule(r.Name, severity, state, r.Section, r.Summary, r.Advice)
	}
	return append(all, syntax.rules...)
})

var rulesByName = sync.OnceValue(func() map[string]*rule {
	byName := make(map[string]*rule)
	for _, r := range allRules() {
		byName[r.Name] = r
	}
	return byName
})
