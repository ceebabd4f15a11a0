package load

import (
	"bytes"
	"context"
	"slices"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/transfer/spool"
	"github.com/hlsplay/hlsplay/playlist"
)

// initID identifies a cached init section. Its key is no part of it: however a
// resource is unlocked, it has one plaintext.
type initID struct {
	url    string
	span   fetch.Range
	epoch  int64 // see Job.InitEpoch
	tables bool  // taken from the front of a TS resource
	local  bool  // see source.local
}

// section is a decrypted init section.
type section struct {
	data     []byte
	format   demux.Format
	problems []demux.Problem
}

func (s section) size() int { return len(s.data) }

// PreloadInit gets an init section, if not nil, into the cache, for the jobs
// with an InitEpoch.
func (l *Loader) PreloadInit(ctx context.Context, parent string, epoch int64, init *playlist.Init) error {
	if init == nil {
		return nil
	}
	_, err := l.initSection(ctx, source{parent: parent, initEpoch: epoch}, init)
	return err
}

func (l *Loader) initSection(ctx context.Context, from source, init *playlist.Init) (section, error) {
	res := resource{source: from, kind: fetch.Init, url: init.URL, span: fetch.Range(init.Range), keys: init.Keys}
	return l.cachedSection(ctx, res, initID{url: res.url, span: res.span, epoch: from.initEpoch}, bytes.Clone)
}

// cachedSection reads res once, and keeps what extract copies out of it.
func (l *Loader) cachedSection(ctx context.Context, res resource, id initID, extract func([]byte) []byte) (section, error) {
	// Sample encryption leaves the container clear.
	if slices.ContainsFunc(res.keys, func(key playlist.Key) bool { return encryptsSamples(key.Method) }) {
		res.keys = nil
	}
	id.local = res.local()
	// Others may be waiting for this section, so it is never read-ahead.
	res.share = spool.Share{Budget: l.budget}
	cached, err := l.inits.get(ctx, id, func() (section, error) {
		result, err := l.read(ctx, res, new(runs))
		if err != nil {
			return section{}, err
		}
		defer result.Release()
		return section{data: extract(result.Data), format: result.Format, problems: result.Problems}, nil
	})
	if err != nil {
		return section{}, err
	}
	return cached.value, nil
}
