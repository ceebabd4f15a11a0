// Package program builds the command that a benchmark measures.
package program

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// Build compiles the command in its own module, whose dependencies it needs, into dir.
func Build(ctx context.Context, dir string) (string, error) {
	root, err := exec.CommandContext(ctx, "go", "list", "-m", "-f", "{{.Dir}}", "github.com/hlsplay/hlsplay").Output()
	if err != nil {
		return "", fmt.Errorf("finding the clone: %w", err)
	}
	program := filepath.Join(dir, "hlsplay.exe") // Windows needs the suffix
	command := exec.CommandContext(ctx, "go", "build", "-o", program, "./cmd/hlsplay")
	command.Dir, command.Stderr = strings.TrimSpace(string(root)), os.Stderr
	return program, command.Run()
}
