// Package e2e has only tests. They play odd, broken and oversized streams
// through the public player, and check it against what other programs make.
//
// Those that need ffmpeg, Shaka Packager or nginx have the build tag slow.
package e2e
