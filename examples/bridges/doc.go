// Package bridges holds programs that pass an HLS stream on to other software:
//
//	rtsp    serves it over RTSP, with gortsplib
//	webrtc  serves it over WebRTC, with pion
//	pipe    pipes its audio to a speech or loudness tool
//
// In each, hls.go is all that touches hlsplay. They are a module of their own,
// so that hlsplay does not depend on those libraries.
package bridges
