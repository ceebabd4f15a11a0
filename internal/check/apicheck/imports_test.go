package apicheck

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

// mayUse says which of our public packages each may depend on, directly or by
// way of an internal one.
var mayUse = map[string][]string{
	"media":    {},
	"playlist": {},
	"fetch":    {},
	"decrypt":  {},
	"abr":      {},
	"timeline": {"media"},
	"sink":     {"media"},
	"player":   engineParts,
	"download": append([]string{"player", "sink"}, engineParts...),
	"probe":    append([]string{"player"}, engineParts...),
	// An origin that shared the player's code would share its mistakes.
	"hlstest": append([]string{"sink"}, engineParts...),
}

var engineParts = []string{"media", "playlist", "fetch", "decrypt", "timeline", "abr"}

// demuxersMayUse is mayUse for internal/format/demux and the packages below it.
var demuxersMayUse = []string{"media", "decrypt"}

// notForLibraries must not end up in a program that embeds the player.
var notForLibraries = []string{
	"github.com/spf13/cobra",
	"github.com/vbauerster/mpb",
	"github.com/prometheus/client_golang",
	"github.com/stretchr/testify",
	module + "internal/check/testtool",
}

// playerModules are all the modules that a program links by importing only player.
// All but the last two are those of the first release. go-astits, which needs
// go-astikit, reads the tables of MPEG-TS.
var playerModules = []string{
	strings.TrimSuffix(module, "/"),
	"github.com/bluenviron/mediacommon/v2",
	"golang.org/x/net", "golang.org/x/sync", "golang.org/x/sys", "golang.org/x/text", "golang.org/x/time",
	"github.com/asticode/go-astits", "github.com/asticode/go-astikit",
}

func TestPlayerLinksNoOtherModule(t *testing.T) {
	var linked []string
	for _, p := range goList(t, "-deps", "./player") {
		if p.Module != nil {
			linked = append(linked, p.Module.Path)
		}
	}
	slices.Sort(linked)
	assert.Contains(t, linked, "github.com/bluenviron/mediacommon/v2")
	assert.Subset(t, playerModules, slices.Compact(linked))
}

func isWithin(path, root string) bool { return path == root || strings.HasPrefix(path, root+"/") }

// ownPublicDeps returns the names of our public packages that p depends on.
func ownPublicDeps(p pkg) []string {
	var names []string
	for _, dep := range p.Deps {
		if name, ours := strings.CutPrefix(dep, module); ours && !isInternal(name) {
			names = append(names, name)
		}
	}
	return names
}

func TestImportRules(t *testing.T) {
	packages := goList(t, "./...")

	t.Run("public packages keep to their layer", func(t *testing.T) {
		var names []string
		for _, p := range publicPackages(packages) {
			name := strings.TrimPrefix(p.ImportPath, module)
			names = append(names, name)
			assert.Contains(t, mayUse, name, "a public package needs a rule")
			assert.Subset(t, mayUse[name], ownPublicDeps(p), name)
		}
		assert.Contains(t, names, "player")
	})

	t.Run("public packages leave out the command's libraries", func(t *testing.T) {
		for _, p := range publicPackages(packages) {
			for _, root := range notForLibraries {
				uses := slices.ContainsFunc(p.Deps, func(dep string) bool { return isWithin(dep, root) })
				assert.False(t, uses, "%s depends on %s", p.ImportPath, root)
			}
		}
	})

	t.Run("demuxers know only samples and ciphers", func(t *testing.T) {
		demuxers := slices.DeleteFunc(slices.Clone(packages), func(p pkg) bool { return !isWithin(p.ImportPath, module+"internal/format/demux") })
		assert.NotEmpty(t, demuxers)
		for _, p := range demuxers {
			assert.Subset(t, demuxersMayUse, ownPublicDeps(p), p.ImportPath)
		}
	})

	t.Run("all is pure Go", func(t *testing.T) {
		for _, p := range packages {
			assert.Empty(t, p.CgoFiles, p.ImportPath)
		}
	})
}
