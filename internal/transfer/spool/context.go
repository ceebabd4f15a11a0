package spool

import "context"

type contextKey struct{}

// With returns a context under which fetch.Client.Get reads the body into s, and
// returns only the bytes that have not been taken from s meanwhile. As with
// net/http/httptrace, the context carries what the exported API does not name.
func With(ctx context.Context, s *Spool) context.Context {
	return context.WithValue(ctx, contextKey{}, s)
}

// From returns the spool that With put in ctx, or else a new one with no budget
// and no taker. The context that it returns has no spool, so that a request hook
// which itself fetches something does not find it.
func From(ctx context.Context) (*Spool, context.Context) {
	if s, _ := ctx.Value(contextKey{}).(*Spool); s != nil {
		return s, With(ctx, nil)
	}
	return new(Spool), ctx
}
