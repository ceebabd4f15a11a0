# Every key of version 1. Later releases must read this file as it is.
version: 1
type: live
min_variants: 3
variants:
  - {width: 1920, height: 1080, codec: hvc1, frame_rate: 50, video_range: PQ, min_bandwidth: 4000000, max_bandwidth: 9000000}
codecs: [avc1, ec-3]
audio_languages: [en, no]
subtitle_languages: [de]
encryption: FairPlay
max_startup_time: 2s
max_latency: 20s
max_target_duration: 6s
min_window: 1m
ignore:
  - {rule: audio-silent, playlist: Commentary}
