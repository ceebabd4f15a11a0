// Package probe says what is wrong with an HLS stream.
//
//	report, err := probe.Run(ctx, "https://example.com/main.m3u8", probe.Options{})
//	if err != nil {
//		return err
//	}
//	for _, finding := range report.Findings {
//		fmt.Println(finding.Severity, finding.Rule, finding.Message)
//	}
//
// It loads every playlist of the stream, plays every variant and rendition with
// package player, and holds what it sees against [Rules]. [Run] does that once;
// [Watch] does it without pause. [Options.Profile] and [Options.Expect] add a
// platform's rules and the caller's own.
//
// # Findings
//
// An error is a broken MUST of the specification, or something that harms
// playback. A warning is a smaller fault, a MUST that widely used packagers
// break without harm, or something that depends on the probe's own link. Advice
// is info. A stream that cannot be reached or parsed is a finding like any
// other, not a Go error.
//
// # Reports
//
// A [Report] marshals to versioned JSON, and [Report.WriteHTML] makes a page of
// it. It holds no key, credential or query value. It does hold text from the
// stream, such as names: escape that before showing it.
package probe
