// Package examples holds short programs that embed the player, one a folder:
//
//	embed       the least that it takes
//	sink        a sink of your own
//	abr         an adaptation policy of your own
//	keys        a key provider of your own
//	thumbnails  keyframes by trick play
//	admarkers   ad breaks and interstitials
//
// Each takes a URL or a local path, such as testdata/demo/main.m3u8.
//
// The folder bridges, a module of its own, passes a stream on over RTSP, over
// WebRTC and through a pipe.
package examples
