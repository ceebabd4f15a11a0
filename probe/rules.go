package probe

var (
	agreement = &topic{title: "Agreement between playlists"}

	ruleWrongKind = agreement.rule("wrong-playlist-kind", Error, state, "4.4.6",
		"A variant or rendition names a multivariant playlist, or an I-frame variant names a playlist without EXT-X-I-FRAMES-ONLY.",
		"Point the URI at a media playlist of the right kind.")
	ruleDurationsDiffer = agreement.rule("durations-differ", Error, state, "6.2.4",
		"Ended audio or video playlists differ in length by more than a target duration.",
		"Package the same content for every variant and rendition.")
	ruleDiscontinuitiesDiffer = agreement.rule("discontinuities-differ", Error, state, "6.2.4",
		"The same content has different discontinuity sequence numbers in two audio or video playlists.",
		"Put each EXT-X-DISCONTINUITY in every playlist, and keep EXT-X-DISCONTINUITY-SEQUENCE equal.")
	ruleTimestampsDiffer = agreement.rule("timestamps-differ", Error, state, "6.2.4",
		"The same content has timestamps over a second apart in two playlists.",
		"Encode all variants and renditions from one clock.")
	ruleOffset = agreement.rule("audio-video-offset", Warning, state, "6.2.4",
		"An audio rendition begins between half a second and a second from the video, by their timestamps.",
		"Stamp audio and video from one clock, and cut both from the same moment.")
	ruleKeyframesMisaligned = agreement.rule("keyframes-misaligned", Warning, state, "6.2.4",
		"A segment starts where another variant has no keyframe, so a switch there must load media twice.",
		"Force keyframes at the same times in every variant, and turn scene-cut keyframes off.")
	ruleTargetsDiffer = agreement.rule("target-durations-differ", Warning, state, "6.2.4",
		"Playlists have different target durations.",
		"Declare the largest in all of them.")
	ruleTypesDiffer = agreement.rule("playlist-types-differ", Warning, state, "6.2.4",
		"Playlists differ in EXT-X-PLAYLIST-TYPE.",
		"Give all the same type, or none.")
	ruleControlsDiffer = agreement.rule("server-controls-differ", Warning, state, "6.2.4",
		"Playlists differ in EXT-X-SERVER-CONTROL.",
		"Write the same tag in all of them.")
	ruleDatesMissing = agreement.rule("dates-missing", Warning, state, "6.2.4",
		"Some playlists have dates and others have none.",
		"Add EXT-X-PROGRAM-DATE-TIME to all of them.")
	ruleDatesDiffer = agreement.rule("dates-differ", Warning, state, "6.2.4",
		"The same timestamp has dates over 0.3 seconds apart in two playlists.",
		"Derive the dates of all playlists from one mapping of the media clock.")
	ruleRangesDiffer = agreement.rule("date-ranges-differ", Warning, state, "6.2.4",
		"Two playlists that have date ranges do not have the same ones.",
		"Write each date range alike in every playlist that has any.")
)

var (
	declaration = &topic{title: "Media against its declaration"}

	ruleBandwidthUnderstated = declaration.rule("bandwidth-understated", Error, state, "4.4.6.2",
		"The peak segment bit rate is over twice BANDWIDTH, or the average is over one and a half times it. An excess of up to 256 kbit/s that is due to renditions, or any in an I-frame variant, is only bandwidth-exceeded.",
		"Declare the measured peak, with container overhead and renditions, or cap the encoder's rate.")
	ruleBandwidthExceeded = declaration.rule("bandwidth-exceeded", Warning, state, "4.4.6.2",
		"The peak segment bit rate is over BANDWIDTH by more than 10%, or 25% on a live stream.",
		"Declare the measured peak, with container overhead and renditions, or cap the encoder's rate.")
	ruleBandwidthOverstated = declaration.rule("bandwidth-overstated", Info, state, "4.4.6.2",
		"The peak segment bit rate of a whole variant is under half of BANDWIDTH.",
		"Declare the measured peak, so that players choose the variant when they can afford it.")
	ruleAverageBandwidth = declaration.rule("average-bandwidth-mismatch", Warning, state, "4.4.6.2",
		"The average bit rate of a whole variant is over 10% from AVERAGE-BANDWIDTH, or that of a minute or more is over it by half.",
		"Declare the measured average, with container overhead and renditions.")
	ruleCodecUndeclared = declaration.rule("codec-undeclared", Error, state, "6.2.4",
		"The media has an audio, video or IMSC format that CODECS does not list.",
		"List every format of the variant and of its renditions.")
	ruleCodecMismatch = declaration.rule("codec-mismatch", Warning, state, "4.4.6.2",
		"CODECS gives another profile or a lower level than the media has, or that of an I-frame variant lists a track that is absent.",
		"Take the codec strings from the encoded media.")
	ruleTrackMissing = declaration.rule("track-missing", Error, state, "4.4.6.2",
		"CODECS, RESOLUTION or, without those, the container promises audio or video that the media does not have.",
		"Restore the input of the encoder, or declare only what the variant has.")
	ruleVideoRange = declaration.rule("video-range-mismatch", Warning, state, "4.4.6.2",
		"The transfer function in the video's headers does not fit VIDEO-RANGE, whose absence means SDR.",
		"Declare PQ or HLG for HDR video, so that only displays that can show it choose it.")
	ruleIFrameAttribute = declaration.rule("i-frame-variant-attribute", Info, state, "4.4.6.3",
		"An I-frame variant has FRAME-RATE, AUDIO, SUBTITLES or CLOSED-CAPTIONS, which are not defined for it.",
		"Remove the attribute.")
	ruleResolution = declaration.rule("resolution-mismatch", Warning, state, "4.4.6.2",
		"RESOLUTION is neither the coded nor the displayed size of the largest video.",
		"Declare the size at which the video is shown.")
	ruleFrameRate = declaration.rule("frame-rate-mismatch", Warning, state, "4.4.6.2",
		"The highest frame rate of a segment is over 5% from FRAME-RATE.",
		"Declare the highest frame rate of the video.")
	ruleChannels = declaration.rule("channels-mismatch", Warning, state, "4.4.6.1",
		"The audio has another number of channels than CHANNELS says.",
		"Declare the most channels that any segment has.")
	ruleNoComma = declaration.rule("extinf-without-comma", Warning, state, "4.4.4.1",
		"EXTINF has no comma after its duration. Most players overlook that.",
		"Write the comma, even if no title follows.")
	ruleDurationWrong = declaration.rule("extinf-wrong", Error, event, "4.4.4.1",
		"A segment's media is over a second longer or shorter than its EXTINF.",
		"Write each segment's real duration, and check that the segment is complete.")
	ruleDurationInexact = declaration.rule("extinf-inexact", Warning, event, "4.4.4.1",
		"EXTINF is off by over 0.15 seconds and two frames, or its errors add up to half a second within ten minutes.",
		"Write durations to the millisecond, from the media's timestamps.")
	ruleTargetExceeded = declaration.rule("target-duration-exceeded", Error, event, "6.2.1",
		"A segment's real duration, rounded, exceeds the target duration, though its EXTINF does not.",
		"Raise the target duration, or encode keyframes more often.")
	ruleNoKeyframe = declaration.rule("no-keyframe-at-start", Warning, event, "3",
		"A video segment does not start with a keyframe.",
		"Make the keyframe interval divide the segment duration.")
	ruleNotIndependent = declaration.rule("segment-not-independent", Error, event, "4.4.2.1",
		"A video segment does not start with a keyframe, though EXT-X-INDEPENDENT-SEGMENTS promises it.",
		"Cut segments at keyframes, or remove the tag.")
	ruleNotIFrame = declaration.rule("not-an-i-frame", Error, event, "4.4.3.6",
		"A segment of an I-frame playlist does not begin with an I-frame.",
		"Make each byte range cover one I-frame, and write the playlist again whenever the media changes.")
)

var (
	content = &topic{title: "Media in itself"}

	ruleJump = content.rule("timestamp-jump", Error, event, "3",
		"Timestamps leap or rewind by over half a second with no EXT-X-DISCONTINUITY.",
		"Tag the splice, mark missing media with EXT-X-GAP, or keep the encoder's clock running.")
	ruleGap = content.rule("timestamp-gap", Warning, event, "3",
		"A track has a hole that the playlist does not mark.",
		"Look for lost input or dropped frames at the encoder.")
	ruleOverlap = content.rule("timestamp-overlap", Warning, event, "3",
		"A track's frames overlap those before them.",
		"Continue each segment exactly where the last one ended.")
	ruleDrift = content.rule("audio-video-drift", Warning, event, "6.2.4",
		"Audio and video lie over a second apart in a segment, or move apart by over half a second, or the audio's timestamps stray that far from its sample rate within ten minutes.",
		"Stamp audio and video from one clock, and resample audio that drifts.")
	ruleTrackStopped = content.rule("track-stopped", Error, state, "3",
		"Audio or video is absent from two segments or more, and for four seconds, while the other goes on and no discontinuity has come.",
		"Restore the input of the encoder, or fill the track with silence or a slate.")
	ruleLateTrack = content.rule("track-starts-late", Info, event, "",
		"Where the content begins, audio and video in one segment start over half a second apart.",
		"Check the lip sync. If it is right, pad the later track, as some players wait for both.")
	ruleBlack = content.rule("picture-black", Warning, state, "",
		"For ten seconds, frames are so small that the picture must be still and of one colour. It is inferred from sizes, with no decoding.",
		"Look at the picture, and at the input of the encoder.")
	ruleFrozen = content.rule("picture-frozen", Warning, state, "",
		"For ten seconds, nine in ten frames are too small to change the picture. It is inferred from sizes, with no decoding.",
		"Look at the picture, and at the input of the encoder. Ignore the rule for slides.")
	ruleSilent = content.rule("audio-silent", Warning, state, "",
		"For ten seconds, audio frames are too small to hold sound. It is inferred from sizes, with no decoding.",
		"Listen, and check the input of the encoder.")
	ruleFormatChange = content.rule("unmarked-format-change", Error, event, "6.2.1",
		"The container, codec, resolution, sample rate or channel count changes with no EXT-X-DISCONTINUITY.",
		"Put the tag before the first segment of the new format.")
	ruleLostPackets = content.rule("lost-packets", Error, event, "3",
		"MPEG-TS continuity counters show packets missing inside a segment.",
		"Look for loss between the encoder and the packager.")
	ruleLost = content.rule("media-lost", Error, event, "",
		"Audio or video is missing that play and download would count as lost, and no other error names the cause.",
		"See the playlist's warnings, and check that its segments are complete.")
	ruleMissingTables = content.rule("missing-tables", Error, event, "3.1.1",
		"An MPEG-TS segment has no PAT and PMT, and no EXT-X-MAP.",
		"Begin each segment with both tables.")
	ruleLateTables = content.rule("late-tables", Warning, event, "3.1.1",
		"The PAT and PMT of an MPEG-TS segment come after media.",
		"Begin each segment with both tables.")
	ruleTablesChange = content.rule("first-table-incomplete", Warning, state, "3.1.1",
		"The first PMT of an MPEG-TS segment lacks audio or video that a later one lists. Players that read only the first miss the track.",
		"Begin each segment with a PMT that lists every stream.")
	ruleNoPCR = content.rule("missing-pcr", Info, state, "3.1.1",
		"An MPEG-TS segment has no program clock reference, which hardware decoders may need.",
		"Have the muxer write a PCR at least every 0.1 seconds.")
	ruleHEVCInTS = content.rule("hevc-in-mpegts", Info, state, "",
		"HEVC video is in MPEG-TS, which Apple's players do not take.",
		"Package HEVC as fMP4.")
	ruleJunk = content.rule("junk-bytes", Warning, event, "3.1",
		"A segment has bytes outside any packet, box or frame.",
		"Serve the segment as the packager wrote it.")
	ruleDamaged = content.rule("damaged-media", Error, event, "3.1",
		"Frames or a ciphertext are cut short, or frames are unreadable or never get their parameter sets.",
		"Check that the segment was written and copied whole.")
	ruleUnreadable = content.rule("unreadable-segment", Error, event, "3.1",
		"What came for a segment is not media that can be read.",
		"Check what the server returns for the URL, and the initialization section.")
	ruleEmptySegment = content.rule("empty-segment", Warning, event, "6.2.1",
		"A segment has no audio or video frames.",
		"Leave it out, or mark it with EXT-X-GAP.")
	ruleEmptyTrack = content.rule("empty-track", Warning, event, "6.2.1",
		"The container declares a track that has no frames.",
		"Remove the track, or restore its input.")
	ruleNoTimestamp = content.rule("missing-timestamp", Warning, event, "3.1",
		"A segment lacks its ID3 timestamp, tfdt box or X-TIMESTAMP-MAP.",
		"Add it, so that players can line the rendition up with the others.")
	ruleDecryption = content.rule("decryption-failed", Error, event, "6.2.3",
		"The key is malformed or not declared, or decrypting with it does not yield media.",
		"Serve the raw bytes of the key that the segment was encrypted with, and check the IV.")
	ruleKeyNewline = content.rule("key-newline", Warning, event, "5.1",
		"A line end follows the bytes of a key.",
		"Serve the key's bytes alone; most players refuse anything else.")
	ruleNotEncrypted = content.rule("not-encrypted", Error, event, "6.2.3",
		"A segment under an EXT-X-KEY tag is clear.",
		"Encrypt it, or put METHOD=NONE before it; check for an old copy in a cache.")
	ruleBadSubtitle = content.rule("bad-subtitle", Warning, event, "3.1.4",
		"A subtitle segment or some of its cues cannot be read.",
		"Validate the WebVTT or IMSC.")
	ruleSubtitleSync = content.rule("subtitle-sync", Warning, state, "3.1.4",
		"A segment's cues lie outside the time that the segment covers in the audio and video.",
		"Make X-TIMESTAMP-MAP map the cues to the timestamps of the video.")
	ruleBadMetadata = content.rule("bad-metadata", Warning, event, "",
		"Timed metadata cannot be read.",
		"Check the ID3, emsg or SCTE-35 that the packager inserts.")
)

var (
	live = &topic{title: "Live playlists and ad breaks"}

	ruleStale = live.rule("playlist-stale", Error, state, "6.2.1",
		"A live playlist has had no new segment for three target durations, or is late and has never been seen to grow.",
		"Check the encoder and the cache lifetime of playlists. If the stream is over, add EXT-X-ENDLIST.")
	ruleEnded = live.rule("live-ended", Error, state, "",
		"A watched stream was live, and has ended. A single probe does not apply this rule.",
		"Restart the encoder. Ignore the rule for events that are meant to end.")
	ruleCached = live.rule("live-playlist-cached", Warning, state, "6.2.1",
		"Cache-Control or Expires lets caches keep a live playlist for over one and a half target durations.",
		"Set max-age to half a target duration.")
	ruleBehindClock = live.rule("live-behind-clock", Warning, state, "",
		"A live playlist grows, but its newest date is over a minute and six target durations behind the probe's clock and the server's.",
		"Look for a backlog at the encoder, and check its clock. Ignore the rule for a time-shifted channel.")
	ruleNoEndList = live.rule("missing-endlist", Error, state, "6.2.1",
		"A playlist of type VOD has no EXT-X-ENDLIST, so some players take it for live.",
		"Add the tag. If the file was cut short, replace playlists atomically.")
	ruleLate = live.rule("playlist-late", Warning, event, "6.2.1",
		"A new segment came more than one and a half target durations after the last.",
		"Publish segments evenly, and cache playlists for at most half a target duration.")
	ruleSequenceBack = live.rule("sequence-went-back", Error, event, "6.2.2",
		"The media sequence number fell or started anew.",
		"Continue the numbering after a restart, and keep origins and caches in step.")
	ruleShrank = live.rule("segments-vanished", Error, event, "6.2.1",
		"Segments left the end of a playlist, left an EVENT playlist, or passed between two timely reloads without being listed.",
		"Only append segments, remove the oldest one by one, and keep origins and caches in step.")
	ruleSegmentChanged = live.rule("segment-changed", Error, event, "6.2.1",
		"A listed segment got another number, URL or duration.",
		"Never rewrite a published segment, and raise EXT-X-MEDIA-SEQUENCE by one for each that is removed.")
	ruleDiscontinuityChanged = live.rule("discontinuity-sequence-changed", Error, event, "6.2.2",
		"A listed segment got another discontinuity sequence number.",
		"Raise EXT-X-DISCONTINUITY-SEQUENCE by one for each EXT-X-DISCONTINUITY that is removed.")
	ruleTargetChanged = live.rule("target-duration-changed", Warning, event, "6.2.1",
		"The target duration changed between reloads.",
		"Fix it at the longest duration that a segment can have.")
	ruleWindowTooShort = live.rule("window-too-short", Error, state, "6.2.2",
		"Removing segments has left a live playlist shorter than two and a half target durations.",
		"Keep at least three target durations listed; six is safer.")
	ruleDateDrift = live.rule("date-drift", Warning, event, "6.2.1",
		"Dates and segment durations move over a second apart within ten minutes, with no discontinuity.",
		"Derive dates from the media's timestamps, and write exact durations.")
	ruleOutOfStep = live.rule("renditions-out-of-step", Warning, state, "6.2.4",
		"A live playlist ends over two target durations behind another (four, if they have no dates), or has ended while that goes on.",
		"Publish all renditions together, and give their playlists one cache lifetime.")
	ruleRangeRemoved = live.rule("date-range-removed", Warning, event, "6.2.1",
		"A date range left the playlist while segments that it covers are still listed.",
		"Keep the tag until the last of those segments has gone.")
	ruleRangeChanged = live.rule("date-range-changed", Error, event, "4.4.5.1",
		"A date range's start, duration or class changed between reloads.",
		"Only add attributes to a range, and give a new range a new ID.")
	ruleNestedBreak = live.rule("ad-break-nested", Warning, state, "",
		"An ad break begins inside another that has not ended.",
		"End each break before the next begins.")
	ruleShortBreak = live.rule("ad-break-cut-short", Info, state, "",
		"An ad break ended over a target duration before its planned end.",
		"If the return was not meant to be early, check the cue that the encoder received.")
	ruleOpenBreak = live.rule("ad-break-not-closed", Warning, state, "6.2.1",
		"An ad break has no end two target durations after its planned one, or after ten minutes or the end of the stream if none is planned.",
		"Signal the return with EXT-X-CUE-IN, SCTE35-IN or a DURATION.")
)

var (
	lowLatency = &topic{title: "Low latency"}

	ruleNotBlocked = lowLatency.rule("reload-not-blocked", Error, event, "6.2.5.2",
		"The server answered a blocking reload without what it asked for.",
		"Pass the _HLS_ query parameters to the origin and add them to the cache key, or remove CAN-BLOCK-RELOAD.")
	ruleBlockingFailed = lowLatency.rule("reload-directives-failed", Warning, event, "6.2.5",
		"A reload with delivery directives failed where a plain one worked.",
		"Let _HLS_msn, _HLS_part and _HLS_skip through proxies and URL signatures.")
	rulePartLate = lowLatency.rule("part-late", Warning, event, "6.2.1",
		"A blocking reload waited for the next part for longer than PART-HOLD-BACK and a second.",
		"Publish a part every part target duration.")
	ruleNoBlocking = lowLatency.rule("low-latency-without-blocking", Warning, state, "B.1",
		"A live playlist has parts but does not offer blocking reloads.",
		"Support them, and declare CAN-BLOCK-RELOAD=YES.")
	ruleNoDates = lowLatency.rule("low-latency-without-dates", Warning, state, "B.1",
		"A live playlist has parts but no dates.",
		"Add EXT-X-PROGRAM-DATE-TIME.")
	ruleNoHint = lowLatency.rule("low-latency-without-hint", Warning, state, "B.1",
		"A live playlist has parts but does not hint at the next.",
		"Add EXT-X-PRELOAD-HINT with TYPE=PART.")
	ruleNoReports = lowLatency.rule("low-latency-without-reports", Warning, state, "B.1",
		"A live playlist has parts but does not report on every other rendition.",
		"Add an EXT-X-RENDITION-REPORT for each.")
	ruleNoHTTP2 = lowLatency.rule("low-latency-without-http2", Warning, setup, "B.1",
		"A live playlist with parts is served over HTTP/1.",
		"Serve it over HTTP/2 or HTTP/3.")
)

var (
	delivery = &topic{title: "Delivery"}

	rulePlaylistUnavailable = delivery.rule("playlist-unavailable", Error, state, "6.2.1",
		"A playlist cannot be loaded: at first despite retries, or on several reloads in a row.",
		"Check the URL, the server, and whether it wants a token, a cookie or a header.")
	ruleSegmentUnavailable = delivery.rule("segment-unavailable", Error, event, "6.2.1",
		"A listed segment, its initialization section or its key cannot be loaded despite retries.",
		"List a segment only once it can be fetched, and keep it until well after it has left the playlist.")
	ruleBacklog = delivery.rule("segments-overdue", Error, state, "6.2.1",
		"Segments hang or trickle: what a live playlist has listed, and has not arrived, has passed four target durations and ten seconds. Or a probe has ended after waiting over two target durations and five seconds for one.",
		"Check the server of the segments, and the probe's own link.")
	ruleRequestFailed = delivery.rule("request-failed", Warning, event, "6.2.1",
		"A request failed, whether or not a retry then worked.",
		"Look for the request in the logs of the CDN and the origin.")
	ruleSlowFirstByte = delivery.rule("slow-first-byte", Warning, event, "",
		"The first byte took over a second three times in a row, or over three seconds once.",
		"Check the cache hit rate and the load on the origin.")
	ruleSlowDownload = delivery.rule("slow-download", Warning, event, "6.2.1",
		"A segment took longer to load than to play, after allowing for the probe's other downloads.",
		"Check the throughput of the server, and of the probe's own link.")
	ruleRangeIgnored = delivery.rule("range-ignored", Warning, setup, "6.2.1",
		"The server answers a byte-range request with the whole resource.",
		"Turn range requests on, or put each segment in a file of its own.")
	ruleContentType = delivery.rule("content-type", Info, setup, "4",
		"A playlist or segment is served with a Content-Type that does not fit it.",
		"Use application/vnd.apple.mpegurl, video/mp2t, video/mp4, audio/aac or text/vtt.")
	ruleNoGzip = delivery.rule("no-gzip", Info, setup, "6.2.1",
		"A playlist of over 4 KiB is served without compression.",
		"Turn gzip on for playlists.")
	ruleCORS = delivery.rule("cors", Info, setup, "",
		"A response lacks the Access-Control-Allow-Origin header that players on web pages of other sites need.",
		"Add the header. Some servers send it only when asked: probe with your site's Origin header to be sure.")
	ruleCertificateExpiring = delivery.rule("certificate-expiring", Warning, setup, "",
		"A TLS certificate runs out within 14 days.",
		"Renew it.")
	ruleCertificateExpired = delivery.rule("certificate-expired", Error, setup, "",
		"A TLS certificate has run out.",
		"Renew it.")
)

var (
	experience = &topic{title: "Experience"}

	ruleSlowStart = experience.rule("slow-start", Warning, event, "",
		"The first frame came over five seconds after the first request.",
		"Shorten the segments, and check the response times of playlists and keys.")
	ruleStall = experience.rule("playback-stalled", Warning, event, "",
		"Playing a live stream in real time ran out of media for over half a second.",
		"See the findings about late playlists and slow or failed requests.")
	ruleLatency = experience.rule("high-latency", Warning, state, "6.3.3",
		"Playback is over three target durations further from the live edge than the hold-back asks.",
		"Remove the cause of the stalls that have set it back.")
	rulePlayback = experience.rule("playback-failed", Error, event, "",
		"The player gave up for a reason that no other rule names.",
		"See the message.")
)

var (
	coverage = &topic{title: "Limits of the probe"}

	ruleNotChecked = coverage.rule("not-checked", Warning, state, "",
		"Something was left unchecked: segments that are encrypted as a whole under DRM, media in an unknown codec, playlists past the limit, or all that time did not allow.",
		"Supply the key or more time, or check playlists only.")
	ruleMemory = coverage.rule("memory-budget-exceeded", Warning, state, "",
		"Playlists or media were left unchecked, because they would take more memory than the stream may.",
		"Raise the budget, play fewer variants, or shorten the playlists.")
	ruleInternal = coverage.rule("internal-error", Error, event, "",
		"The probe itself failed on this stream.",
		"Report it as a bug of hlsplay.")
)
