package main

import (
	"context"
	"fmt"
	"os/exec"
	"strings"
)

// client is a program that saves a stream as MP4.
type client struct {
	name, program string
	versionFlag   string
	args          func(url, out string) []string
}

func hlsplay(binary string) client {
	return client{"hlsplay", binary, "--version", func(url, out string) []string {
		return []string{"download", "-q", url, "-o", out}
	}}
}

var knownPeers = map[string]client{
	"ffmpeg": {"ffmpeg", "ffmpeg", "-version", func(url, out string) []string {
		return []string{"-nostdin", "-v", "error", "-i", url, "-c", "copy", out}
	}},
	// yt-dlp gets as many requests at once as hlsplay makes. It remuxes with ffmpeg.
	"yt-dlp": {"yt-dlp", "yt-dlp", "--version", func(url, out string) []string {
		return []string{"--ignore-config", "--no-cache-dir", "--no-update", "-q", "-N", "8", url, "-o", out}
	}},
}

// parsePeers reads a list of names with commas between.
func parsePeers(list string) ([]client, error) {
	var peers []client
	for name := range strings.SplitSeq(list, ",") {
		peer, ok := knownPeers[name]
		if !ok {
			return nil, fmt.Errorf("unknown peer %q: use ffmpeg or yt-dlp", name)
		}
		peers = append(peers, peer)
	}
	return peers, nil
}

// version returns the first line that the program prints about itself.
func (c client) version(ctx context.Context) (string, error) {
	output, err := exec.CommandContext(ctx, c.program, c.versionFlag).Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w; install it, or leave it out of -peers", c.name, err)
	}
	line, _, _ := strings.Cut(string(output), "\n")
	return line, nil
}
