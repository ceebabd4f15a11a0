//go:build !windows

package hook

import (
	"context"
	"os/exec"
	"strings"
	"syscall"
)

// shell gives the command a process group of its own, so that the Ctrl-C which
// ends a recording does not reach it, and ending it ends its children.
func shell(ctx context.Context, line string) *exec.Cmd {
	command := exec.CommandContext(ctx, "/bin/sh", "-c", withVariable(line))
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	command.Cancel = func() error { return syscall.Kill(-command.Process.Pid, syscall.SIGTERM) }
	return command
}

// withVariable replaces each {} with the path's variable, quoted so that it stays
// one word whichever quotes the user has put around it.
func withVariable(line string) string {
	const variable = "${" + pathVariable + "}"
	forms := map[byte]string{0: `"` + variable + `"`, '"': variable, '\'': `'"` + variable + `"'`}
	var script strings.Builder
	var quote byte
	var outer []byte // the quotes around each open parenthesis
	for i := 0; i < len(line); i++ {
		from := i
		switch c := line[i]; {
		case strings.HasPrefix(line[i:], "{}"):
			script.WriteString(forms[quote])
			i++
			continue
		case c == quote:
			quote = 0
		case quote == '\'':
		case c == '\\':
			i = min(i+1, len(line)-1)
		case c == '(' && (quote == 0 || line[i-1] == '$'):
			outer, quote = append(outer, quote), 0
		case quote != 0:
		case c == ')' && len(outer) > 0:
			outer, quote = outer[:len(outer)-1], outer[len(outer)-1]
		case c == '"' || c == '\'':
			quote = c
		}
		script.WriteString(line[from : i+1])
	}
	return script.String()
}
