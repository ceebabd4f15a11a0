// Package player plays an HLS stream into a [media.Sink].
//
//	p, err := player.Open(ctx, "https://example.com/main.m3u8", player.Options{})
//	if err != nil {
//		return err
//	}
//	defer p.Close()
//	return p.Run(ctx, sink)
//
// [Open] loads the playlists. [Player.Run] then fetches, decrypts and demuxes
// the media, and delivers its samples in real time or, with [Options.Unpaced],
// as fast as the sink takes them. [Player.Samples] does the same for a range
// loop. Nothing is decoded.
//
// # Time
//
// All tracks share one timeline. Zero is the start of a VOD stream, or of the
// first playlist window seen of a live one. Decode times rise across
// discontinuities, variant switches and interstitials; only a seek or trick
// play sets them back. Media that is missing leaves a hole.
//
// Three clocks share that zero, and each Position field names its own:
//
//   - Sample time is that of [media.Sample.Time]. It counts all that is
//     delivered, interstitials included. No Position is on it.
//   - Content time is that of [Player.Seek], [Stats] and the events of playback.
//     It stands still during an interstitial. It equals sample time until one
//     has played, and again after a seek.
//   - Playlist time is the sum of the EXTINF durations before a segment, and is
//     that of the events of loading. Content time drifts from it where those
//     durations are inexact, and falls behind it by what [Options.SkipAdBreaks]
//     and [Options.SkipSegment] leave out.
//
// Where an event's [Stream] belongs to an interstitial, its Position counts from
// the start of that asset.
//
// # Faults
//
// A failed request is retried, then tried on a backup variant and, while the
// player adapts, on other variants. If all fail, a VOD stream ends with a
// [*SegmentError] unless [Options.SkipMissing] is set, and a live stream goes
// on. Whatever is skipped is told in a [MediaMissing] event, and whatever is
// worked around in a [Warning].
//
// # Goroutines
//
// The sink and the callbacks for events and checkpoints run on the goroutine
// that called Run, or Open. The methods that control playback, and
// [Player.Stats], may be called from any goroutine, that one included. They do
// not block, and take effect before the next sample.
package player
