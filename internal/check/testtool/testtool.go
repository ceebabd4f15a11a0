// Package testtool gives tests the outside programs and third-party streams
// that they check against, and skips a test where those are absent.
package testtool

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
)

// Need returns the path of a program, or skips the test.
func Need(tb testing.TB, program string) string {
	tb.Helper()
	path, err := exec.LookPath(program)
	if err != nil {
		tb.Skipf("%s is not installed", program)
	}
	return path
}

// Run runs a program in dir and returns its standard output. It skips the test
// if the program is absent, and fails it if the program fails.
func Run(tb testing.TB, dir, program string, args ...string) []byte {
	tb.Helper()
	var stderr bytes.Buffer
	command := exec.CommandContext(tb.Context(), Need(tb, program), args...)
	command.Dir, command.Stderr = dir, &stderr
	output, err := command.Output()
	if err != nil {
		tb.Fatalf("%s %q: %v\n%s", program, args, err, stderr.Bytes())
	}
	return output
}

// Root returns the top folder of the repository.
func Root() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..", "..")
}

// Corpus returns the folder of third-party streams and playlists, which lies
// beside the repository, or skips the test.
func Corpus(tb testing.TB) string {
	tb.Helper()
	dir := filepath.Join(Root(), "..", "shared", "corpus")
	if _, err := os.Stat(dir); err != nil {
		tb.Skip("the third-party corpus is not beside the repository")
	}
	return dir
}
