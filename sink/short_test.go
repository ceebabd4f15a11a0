//go:build !slow

package sink_test

// How many kills are resumed, and how many ffmpeg plays. The long tests try all.
const resumedKills, playedKills = 60, 6
