package apicheck

import (
	"bytes"
	"encoding/json"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
)

const module = "github.com/hlsplay/hlsplay/"

// pkg is what "go list" says of a package, tests aside.
type pkg struct {
	ImportPath string
	Name       string
	Export     string // the file of its compiled API
	CgoFiles   []string
	Deps       []string               // direct and indirect
	Module     *struct{ Path string } // nil in the standard library
}

func goList(t *testing.T, args ...string) []pkg {
	t.Helper()
	watchSources(t)
	args = append([]string{"list", "-buildvcs=false", "-json=ImportPath,Name,Export,CgoFiles,Deps,Module"}, args...)
	decoder := json.NewDecoder(bytes.NewReader(testtool.Run(t, testtool.Root(), "go", args...)))
	var packages []pkg
	for decoder.More() {
		var p pkg
		require.NoError(t, decoder.Decode(&p))
		packages = append(packages, p)
	}
	return packages
}

// watchSources lists the module's folders, so that "go test" does not answer
// from its cache after a file in one has changed.
func watchSources(t *testing.T) {
	t.Helper()
	require.NoError(t, fs.WalkDir(os.DirFS(testtool.Root()), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && path != "." && strings.HasPrefix(path, ".") {
			return fs.SkipDir
		}
		return err
	}))
}

func isInternal(path string) bool {
	return slices.Contains(strings.Split(path, "/"), "internal")
}

// publicPackages returns the packages that other modules can use. The go tool
// does not count testdata, and neither do we.
func publicPackages(packages []pkg) []pkg {
	return slices.DeleteFunc(slices.Clone(packages), func(p pkg) bool {
		return p.Name == "main" || isInternal(p.ImportPath) || p.ImportPath == module+"examples"
	})
}
