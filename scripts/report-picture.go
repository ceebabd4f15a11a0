//go:build ignore

// Report-picture makes docs/report.png, the README's picture of a probe report.
// It needs Chromium. Run it from the top of the clone:
//
//	go run scripts/report-picture.go
package main

import (
	"bytes"
	"context"
	"fmt"
	"io/fs"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/probe"
	"github.com/hlsplay/hlsplay/testdata"
)

func main() {
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	page, err := faultyDemoReport(ctx)
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "hlsplay-picture")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	file := filepath.Join(dir, "report.html")
	if err := os.WriteFile(file, page, 0o600); err != nil {
		return err
	}
	// Chromium's sandbox refuses to start as root. The page runs no script and loads nothing.
	output, err := exec.CommandContext(ctx, "chromium", "--headless", "--no-sandbox", "--hide-scrollbars",
		"--disable-gpu", "--disable-lcd-text", "--host-resolver-rules=MAP * ~NOTFOUND", "--user-data-dir="+dir,
		"--window-size=1000,720", "--screenshot=docs/report.png", "file://"+file).CombinedOutput()
	if err != nil {
		return fmt.Errorf("chromium: %w\n%s", err, output)
	}
	return nil
}

// faultyDemoReport probes the demo stream, served in memory, with the peak bandwidth
// of its best variant understated.
func faultyDemoReport(ctx context.Context) ([]byte, error) {
	entry, err := fs.ReadFile(testdata.Demo, "main.m3u8")
	if err != nil {
		return nil, err
	}
	entry = regexp.MustCompile(`BANDWIDTH=\d+,AVERAGE-BANDWIDTH=\d+(.*480x270)`).ReplaceAll(entry, []byte("BANDWIDTH=100000$1"))
	origin := hlstest.NewOrigin()
	defer origin.Close()
	origin.AddFS("demo", testdata.Demo)
	origin.AddFile("demo/faulty.m3u8", entry)

	var options probe.Options
	options.Fetch.HTTPClient = origin.Client()
	report, err := probe.Run(ctx, "https://example.com/demo/faulty.m3u8", options)
	if err != nil {
		return nil, err
	}
	var page bytes.Buffer
	err = report.WriteHTML(&page)
	return page.Bytes(), err
}
