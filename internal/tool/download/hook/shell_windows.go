package hook

import (
	"cmp"
	"context"
	"os"
	"os/exec"
	"strings"
	"syscall"
)

// shell uses delayed expansion, which cmd.exe does after it has parsed the line.
func shell(ctx context.Context, line string) *exec.Cmd {
	const quoted = `"!` + pathVariable + `!"`
	line = strings.NewReplacer(`"{}"`, quoted, "{}", quoted).Replace(line)
	command := exec.CommandContext(ctx, cmp.Or(os.Getenv("COMSPEC"), "cmd.exe"))
	command.SysProcAttr = &syscall.SysProcAttr{CmdLine: `cmd.exe /D /V:ON /S /C "` + line + `"`, CreationFlags: syscall.CREATE_NEW_PROCESS_GROUP}
	return command
}
