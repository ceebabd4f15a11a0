package apicheck

import (
	"flag"
	"go/importer"
	"go/token"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
)

var update = flag.Bool("update", false, "rewrite the listings in the api folder")

// currentListings returns the API of each public package, by file name.
func currentListings(t *testing.T) map[string]string {
	t.Helper()
	var paths []string
	for _, p := range publicPackages(goList(t, "./...")) {
		paths = append(paths, p.ImportPath)
	}
	compiled := map[string]string{}
	for _, p := range goList(t, append([]string{"-export", "-deps"}, paths...)...) {
		compiled[p.ImportPath] = p.Export
	}
	packages := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(compiled[path])
	})
	listings := map[string]string{}
	for _, path := range paths {
		p, err := packages.Import(path)
		require.NoError(t, err)
		listings[strings.ReplaceAll(strings.TrimPrefix(path, module), "/", "-")+".txt"] = listAPI(p)
	}
	return listings
}

func TestAPIIsAsListed(t *testing.T) {
	const advice = "if the change is meant, run: go test ./internal/check/apicheck -update"
	dir := filepath.Join(testtool.Root(), "api")
	current := currentListings(t)
	if *update {
		require.NoError(t, os.RemoveAll(dir))
		require.NoError(t, os.Mkdir(dir, 0o777))
		for name, text := range current {
			require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o666))
		}
	}

	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	var listed []string
	for _, entry := range entries {
		listed = append(listed, entry.Name())
		data, err := os.ReadFile(filepath.Join(dir, entry.Name()))
		require.NoError(t, err)
		before := strings.Split(strings.ReplaceAll(string(data), "\r\n", "\n"), "\n")
		now := strings.Split(current[entry.Name()], "\n")
		if changes := append(linesOnlyIn("- ", before, now), linesOnlyIn("+ ", now, before)...); len(changes) > 0 {
			t.Errorf("the API differs from api/%s; %s\n%s", entry.Name(), advice, strings.Join(changes, "\n"))
		}
	}
	assert.ElementsMatch(t, slices.Collect(maps.Keys(current)), listed, advice)
	for name, text := range current {
		assert.False(t, strings.Contains(text, "/internal/"), "api/%s names a type that callers cannot import", name)
	}
}

func linesOnlyIn(mark string, lines, others []string) []string {
	var only []string
	for _, line := range lines {
		if !slices.Contains(others, line) {
			only = append(only, mark+line)
		}
	}
	return only
}
