package offline

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"

	"github.com/hlsplay/hlsplay/internal/control/supply"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/player"
)

func (s *Stream) emit(event player.Event) {
	if s.options.Logger != nil {
		s.options.Logger.Log(context.Background(), slog.LevelDebug, event.String())
	}
	if s.options.OnEvent != nil {
		s.options.OnEvent(event)
	}
}

// notify tells the caller, in the player's events, what the supply has to tell.
func (s *Stream) notify(notice supply.Notice) {
	switch n := notice.(type) {
	case supply.PlaylistLoaded:
		s.emit(player.PlaylistLoaded{Stream: streamOf(n.Source), Playlist: n.Playlist, Transfer: n.Transfer, Changed: n.Changed, Blocking: n.Blocking})
	case supply.RequestFailed:
		s.emit(player.RequestFailed{Stream: streamOf(n.Source), Err: publicError(n.Err), Retrying: n.Retrying})
	case supply.Warning:
		warning := player.Warning{Code: player.WarningCode(n.Code), Stream: streamOf(n.Source), URL: n.Source.URL, Message: n.Message}
		if n.Position != supply.AtPlayhead {
			warning.Position = n.Position.Offset()
		}
		s.emit(warning)
	case supply.Missing:
		s.onMissing(n)
	case supply.PathwayChanged:
		s.emit(player.PathwayChanged(n))
	}
}

func streamOf(source supply.Source) player.Stream {
	return player.Stream{Role: player.Role(source.Role), URL: source.URL}
}

// publicError gives an error the types that the player's would have.
func publicError(err error) error {
	if failure, ok := errors.AsType[*supply.SegmentError](err); ok {
		return &player.SegmentError{Stream: streamOf(failure.Source), URL: failure.URL, Position: failure.Position.Offset(), Err: publicError(failure.Err)}
	}
	if drm, ok := errors.AsType[*load.DRMError](err); ok {
		resource, _ := strings.CutSuffix(err.Error(), drm.Error())
		return fmt.Errorf("%s%w", resource, &player.DRMError{Systems: drm.Systems})
	}
	return err
}
