// Package program builds the command that a benchmark measures, and starts the benchmark.
package program

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
)

// Benchmark measures the command at a path. dir is a temporary folder for its files.
type Benchmark func(ctx context.Context, program, dir string) error

// Main parses the flags, to which it adds -hlsplay, and runs a benchmark until it ends
// or Ctrl-C. If that fails, it exits with the error.
func Main(name string, benchmark Benchmark) {
	program := flag.String("hlsplay", "", "the `program` to measure; by default it is built from this clone")
	flag.Parse()
	if err := run(name, *program, benchmark); err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\n", name, err)
		os.Exit(1)
	}
}

func run(name, program string, benchmark Benchmark) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	dir, err := os.MkdirTemp("", name)
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	if program == "" {
		if program, err = Build(ctx, dir); err != nil {
			return err
		}
	}
	return benchmark(ctx, program, dir)
}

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
