package apicheck

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
)

// filesEndingIn returns the text of the repository's files with a suffix, by path.
func filesEndingIn(t *testing.T, suffix string) map[string]string {
	t.Helper()
	files := make(map[string]string)
	root := testtool.Root()
	require.NoError(t, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && path != root && strings.HasPrefix(entry.Name(), "."):
			return filepath.SkipDir
		case strings.HasSuffix(path, suffix):
			text, err := os.ReadFile(path)
			files[path] = string(text)
			return err
		}
		return nil
	}))
	return files
}

func TestDocsNameOnlyTestsAndFilesThatExist(t *testing.T) {
	declared := make(map[string]bool)
	declaration := regexp.MustCompile(`(?m)^func (Test\w+)\(`)
	for _, source := range filesEndingIn(t, "_test.go") {
		for _, match := range declaration.FindAllStringSubmatch(source, -1) {
			declared[match[1]] = true
		}
	}
	pages := filesEndingIn(t, ".md")
	require.NotEmpty(t, pages)
	mention, link := regexp.MustCompile("`(Test[A-Z]\\w+)`"), regexp.MustCompile(`\]\(([^):#]+)(#[^)]*)?\)`)
	for path, text := range pages {
		for _, match := range mention.FindAllStringSubmatch(text, -1) {
			assert.True(t, declared[match[1]], "%s names %s", path, match[1])
		}
		for _, match := range link.FindAllStringSubmatch(text, -1) {
			_, err := os.Stat(filepath.Join(filepath.Dir(path), match[1]))
			assert.NoError(t, err, "a link in %s", path)
		}
	}
}
