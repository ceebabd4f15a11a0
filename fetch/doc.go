// Package fetch gets the bytes of a stream's resources from http, https, file
// and data URLs.
//
// Make one [Client] for each stream, from its entry URL or path. [Client.Get]
// returns a whole resource or byte range, or else an [*Error]: never a part of
// one. It follows redirects, keeps cookies, undoes compression, checks ranges, and
// retries what may be brief, with back-off.
//
// When a host answers 429 or 503, fewer segments are asked of it at once for a
// while, and its Retry-After holds back all of the client's requests to it. A
// request sits out a wait of up to 8 seconds. During a longer one it fails at
// once, with what remains in [Error.RetryAfter].
//
// If a server ignores Range, the range is cut from the whole resource. That
// response then stays open for a while, and later ranges are read on from it.
//
// # Trust
//
// A playlist is outside input. Tell the client which one named a URL, in
// [Request.Parent], and a remote playlist cannot reach a local file. The
// caller's Authorization and Cookie headers go only to the entry URL's host and
// to [Options.CredentialHosts], and never from https to http. Errors carry URLs
// as [Redact] leaves them.
//
// # Limits
//
// Every request ends. A body may not pass its [Limits], a server may not fall
// silent for [Options.IdleTimeout], and one that averages under 256 bytes a
// second for three such timeouts counts as silent.
//
// # Memory
//
// Bodies are read straight into pooled buffers. Calling [Response.Release] is
// optional, but lets a long download run without making garbage.
package fetch
