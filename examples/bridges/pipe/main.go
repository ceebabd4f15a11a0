// Pipe runs a command with the audio of an HLS stream on its standard input, as
// AAC in ADTS, MP3, AC-3 or E-AC-3. This measures loudness:
//
//	go run ./pipe URL ffmpeg -nostats -i - -af ebur128=framelog=verbose -f null -
//
// This makes the 16 kHz PCM that speech recognizers read:
//
//	go run ./pipe URL ffmpeg -v error -i - -ac 1 -ar 16000 -f s16le - | recognizer
package main

import (
	"context"
	"errors"
	"log"
	"os"
	"os/exec"
)

func main() {
	if len(os.Args) < 3 {
		log.Fatal("usage: pipe URL COMMAND [ARGUMENT...]")
	}
	tool := exec.Command(os.Args[2], os.Args[3:]...)
	tool.Stdout, tool.Stderr = os.Stdout, os.Stderr
	if err := run(context.Background(), os.Args[1], tool); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, url string, tool *exec.Cmd) error {
	input, err := tool.StdinPipe()
	if err != nil {
		return err
	}
	if err := tool.Start(); err != nil {
		return err
	}
	return errors.Join(play(ctx, url, input), input.Close(), tool.Wait())
}
