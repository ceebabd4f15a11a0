package hook

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// pathVariable carries the path, so that the shell never reads it as code.
const pathVariable = "HLSPLAY_FILE"

// killDelay is how long a command may go on after it has been asked to end.
const killDelay = 2 * time.Second

// Run gives a command line to the system's shell, with a path for each {}, or at
// the end if there is none. When ctx ends, so does the command.
func Run(ctx context.Context, line, path string, output io.Writer) error {
	if !strings.Contains(line, "{}") {
		line = strings.TrimSpace(line) + " {}"
	}
	if strings.HasPrefix(path, "-") {
		path = "." + string(filepath.Separator) + path // It must not pass for a flag.
	}
	command := shell(ctx, line)
	command.Env = append(os.Environ(), pathVariable+"="+path)
	command.Stdout, command.Stderr, command.WaitDelay = output, output, killDelay
	return command.Run()
}
