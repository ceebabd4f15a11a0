package manual

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var project = os.DirFS("../../..")

// read returns the text of the project's files with a suffix, by path.
func read(t *testing.T, suffix string) map[string]string {
	t.Helper()
	files := map[string]string{}
	require.NoError(t, fs.WalkDir(project, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && (entry.Name()[0] == '.' || name == "dist"):
			return fs.SkipDir
		case entry.IsDir() || !strings.HasSuffix(name, suffix):
			return nil
		}
		text, err := fs.ReadFile(project, name)
		files[name] = strings.ReplaceAll(string(text), "\r\n", "\n")
		return err
	}))
	require.NotEmpty(t, files)
	return files
}

// captures returns the first group of each match.
func captures(pattern, text string) []string {
	var found []string
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

// anchors returns the fragments that GitHub gives a page's headings.
func anchors(page string) []string {
	punctuation := regexp.MustCompile(`[^\w\- ]`)
	var names []string
	for _, heading := range captures(`(?m)^#+ (.*)`, page) {
		names = append(names, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(heading), ""), " ", "-"))
	}
	return names
}

func TestLinksLeadSomewhere(t *testing.T) {
	pages := read(t, ".md")
	for name, page := range pages {
		for _, link := range captures(`\]\(([^):]+)\)`, page) {
			file, fragment, _ := strings.Cut(link, "#")
			target := name
			if file != "" {
				target = path.Join(path.Dir(name), file)
			}
			_, err := fs.Stat(project, target)
			if assert.NoError(t, err, name) && fragment != "" {
				assert.Contains(t, anchors(pages[target]), fragment, "%s links to %s", name, link)
			}
		}
	}
}

func TestReadmeListsEveryPage(t *testing.T) {
	pages := read(t, ".md")
	links := captures(`\]\(([^)#]+)`, pages["README.md"])
	for name := range pages {
		if path.Dir(name) == "docs" {
			assert.Contains(t, links, name)
		}
	}
}

func TestNamedTestsExist(t *testing.T) {
	exists := map[string]bool{}
	for _, source := range read(t, "_test.go") {
		for _, name := range captures(`(?m)^func (Test\w+)`, source) {
			exists[name] = true
		}
	}
	for name, page := range read(t, ".md") {
		for _, test := range captures("`(Test[A-Z]\\w+)`", page) {
			assert.True(t, exists[test], "%s names %s", name, test)
		}
	}
}

func TestTroubleshootingQuotesRealMessages(t *testing.T) {
	var literals strings.Builder
	for name, source := range read(t, ".go") {
		if !strings.HasSuffix(name, "_test.go") {
			literals.WriteString(strings.Join(captures(`"(.*)"`, source), "\n"))
		}
	}
	quotes := captures("(?m)^\\| `([^`]+)`", read(t, ".md")["docs/troubleshooting.md"])
	require.NotEmpty(t, quotes)
	for _, quote := range quotes {
		for words := range strings.SplitSeq(quote, "…") {
			words = strings.Trim(words, ": ")
			found := strings.Contains(literals.String(), words)
			assert.True(t, found, "no message has %q", words)
		}
	}
}
