// Package clip makes streams of 720p with ffmpeg, and keeps them in
// the temporary directory.
package clip

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

const (
	// Playlist is the name of a stream's media playlist.
	Playlist = "index.m3u8"
	// Source is the name of the MP4 file that it repeats.
	Source = "clip.mp4"
	// Segment is the duration of its segments.
	Segment = 4 * time.Second
	// FrameRate is in pictures a second.
	FrameRate = 30

	loop = 20 * time.Second // is encoded once, and repeated
)

// Packaging is a container and its encryption.
type Packaging string

// The packagings.
const (
	TS   Packaging = "ts"
	FMP4 Packaging = "fmp4"
	AES  Packaging = "aes" // MPEG-TS under AES-128
)

var packagingArgs = map[Packaging]string{FMP4: "-hls_segment_type fmp4", AES: "-hls_enc 1 -hls_enc_key 0123456789abcdef"}

// Stream returns a folder with a stream of 6 Mbit/s and of a duration, rounded up to 20 seconds.
func Stream(ctx context.Context, packaging Packaging, duration time.Duration) (string, error) {
	return StreamAt(ctx, packaging, 6, duration)
}

// StreamAt is [Stream] with video of so many megabits a second.
func StreamAt(ctx context.Context, packaging Packaging, megabits int, duration time.Duration) (string, error) {
	loops := int((duration + loop - 1) / loop)
	dir := filepath.Join(os.TempDir(), fmt.Sprintf("hlsplay-bench-%s-%dM-%d", packaging, megabits, loops))
	if _, err := os.Stat(filepath.Join(dir, Playlist)); err == nil {
		return dir, nil
	}
	work, err := os.MkdirTemp("", "hlsplay-bench-unfinished")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(work)
	for _, args := range []string{
		fmt.Sprintf("-f lavfi -i testsrc2=s=1280x720:r=%d,noise=alls=12:allf=t -f lavfi -i sine=r=48000 -t %g "+
			"-c:v libx264 -preset ultrafast -bf 2 -g 60 -b:v %[3]dM -maxrate %[3]dM -bufsize %[3]dM -c:a aac -b:a 128k -ac 2 clip.mp4", FrameRate, loop.Seconds(), megabits),
		fmt.Sprintf("-stream_loop %d -i clip.mp4 -c copy -f hls -hls_time %g -hls_playlist_type vod %s %s",
			loops-1, Segment.Seconds(), packagingArgs[packaging], Playlist),
	} {
		command := exec.CommandContext(ctx, "ffmpeg", strings.Fields("-nostdin -v error "+args)...)
		command.Dir, command.Stderr = work, os.Stderr
		if err := command.Run(); err != nil {
			return "", fmt.Errorf("making the media with ffmpeg: %w", err)
		}
	}
	return dir, os.Rename(work, dir)
}
