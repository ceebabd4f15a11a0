//go:build !linux

package mp4mux

import "os"

const hasVectors = false

func writeVector(*os.File, [][]byte, int64) int { return 0 }
