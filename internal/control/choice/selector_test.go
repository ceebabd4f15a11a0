package choice

import (
	"fmt"
	"path"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/abr"
	"github.com/hlsplay/hlsplay/internal/control/steering"
	"github.com/hlsplay/hlsplay/playlist"
)

var moment = time.Unix(1e9, 0)

// mirrored has three qualities and a sound-only variant, and a copy of each quality.
func mirrored(t *testing.T, preferences Preferences, lines ...string) *Selector {
	t.Helper()
	for _, pathway := range []string{"a", "b"} {
		for i, name := range []string{"low", "mid", "top"} {
			lines = append(lines, fmt.Sprintf(`%s-%s BANDWIDTH=%d,RESOLUTION=%dx100,PATHWAY-ID=%q`, pathway, name, (i+1)*1e6, (i+1)*100, pathway))
		}
	}
	s, err := NewSelector(parse(t, append(lines, `sound BANDWIDTH=64000,CODECS="mp4a.40.2",PATHWAY-ID="a"`)...), preferences)
	require.NoError(t, err)
	return s
}

func pin(name string) func([]playlist.Variant) int {
	return func(variants []playlist.Variant) int {
		return slices.IndexFunc(variants, func(v playlist.Variant) bool { return strings.HasSuffix(v.URL, name) })
	}
}

func chosen(s *Selector) string {
	plan, reason := s.Plan()
	return path.Base(plan.Variant.URL) + " " + string(reason)
}

func inUse(s *Selector) Source { return s.plan.Sources()[0] }

func TestAlternatives(t *testing.T) {
	for want, preferences := range map[string]Preferences{
		"b-mid a-low b-low a-top b-top": {},
		"b-mid":                         {Pin: pin("mid")},
		"":                              {NoFailover: true},
	} {
		s := mirrored(t, preferences)
		s.Choose(s.Ladder()[1][0], Adaptive)
		var variants []*playlist.Variant
		for _, plan := range s.Alternatives(moment) {
			variants = append(variants, plan.Variant)
		}
		assert.Equal(t, want, names(variants))
	}
}

func TestRungsAvoidAFailedPlaylistForHalfAMinute(t *testing.T) {
	s := mirrored(t, Preferences{})
	for _, name := range []string{"a-mid", "a-top", "b-top"} {
		s.Penalties().Add("http://origin.test/"+name, moment)
	}
	assert.Equal(t, "a-low b-mid", names(s.Rungs(moment.Add(29*time.Second))))
	assert.Equal(t, "a-low a-mid a-top", names(s.Rungs(moment.Add(30*time.Second))))
	s.FailOver(s.Ladder()[1][1], true, moment)
	assert.Equal(t, "b-low b-mid b-top", names(s.Rungs(moment.Add(time.Hour))), "adaptation stays on the backup's host")
}

func TestOnlyALiveStreamGoesRoundItsBackups(t *testing.T) {
	for live, wantRetry := range map[bool]time.Time{false: {}, true: moment.Add(5 * time.Second)} {
		s := mirrored(t, Preferences{Pin: pin("mid")})
		leave := func(now time.Time) (bool, time.Time) {
			s.Penalties().AddPlaylist(inUse(s).URL, live, moment, now)
			return s.Leave(inUse(s), live, now)
		}
		leave(moment)
		assert.Equal(t, "b-mid failover", chosen(s))
		left, retry := leave(moment.Add(time.Second))
		assert.False(t, left)
		assert.Equal(t, wantRetry, retry)
		left, _ = leave(moment.Add(5 * time.Second))
		assert.Equal(t, live, left)
	}
}

func TestTheChoiceOutlivesChanges(t *testing.T) {
	s := mirrored(t, Preferences{Pin: pin("top")}, `#EXT-X-CONTENT-STEERING:SERVER-URI="s",PATHWAY-ID="a"`)
	assert.Equal(t, "a-top initial", chosen(s))
	assert.False(t, s.Adapts())
	s.SetManifest(&steering.Manifest{Priority: []string{"b", "a"}}, moment)
	s.Steer(moment)
	assert.Equal(t, "b-top steering", chosen(s))
	require.NoError(t, s.SetPreferences(Preferences{Limits: Limits{MaxBandwidth: 2e6}}))
	assert.Equal(t, "b-mid manual", chosen(s))
	require.NoError(t, s.SetDeclared(parse(t, `new-low BANDWIDTH=1000000,RESOLUTION=100x100,PATHWAY-ID="b"`, `new-mid BANDWIDTH=2000000,RESOLUTION=200x100,PATHWAY-ID="b"`)))
	assert.Equal(t, "new-mid manual", chosen(s))
	require.ErrorIs(t, s.SetDeclared(parse(t, `novel BANDWIDTH=1,VIDEO-RANGE=FUTURE`)), ErrNoVariant)
	assert.Equal(t, "new-mid manual", chosen(s))
}

// scripted is a policy that gives one answer, and keeps what it was asked.
type scripted struct {
	rung  int
	asked abr.State
}

func (p *scripted) Choose(state abr.State) int {
	p.asked = state
	return p.rung
}

func (p *scripted) Abandon(state abr.State, _ abr.Progress) (int, bool) { return p.Choose(state), true }

func TestAdapter(t *testing.T) {
	s, policy := mirrored(t, Preferences{}), &scripted{rung: 1}
	a, c := NewAdapter(policy), Conditions{Now: moment, Sizes: func(v *playlist.Variant) []int64 { return []int64{v.Bandwidth / 4} }}
	a.First(s, c)
	assert.Equal(t, "a-mid initial", chosen(s))
	assert.Equal(t, -1, policy.asked.Current)
	assert.Equal(t, abr.Rung{Bandwidth: 1e6, Sizes: []int64{250_000}}, policy.asked.Rungs[0])

	a.Loaded(1234)
	policy.rung = 99
	a.Next(s, c)
	assert.Equal(t, "a-top adaptive", chosen(s))
	assert.Equal(t, [2]int64{1, 1234}, [2]int64{int64(policy.asked.Current), policy.asked.PreviousBytes})

	top := s.plan.Variant
	assert.Zero(t, a.NextCheck(s, s.Ladder()[0][0], moment), "nothing is lower")
	assert.Equal(t, moment.Add(100*time.Millisecond), a.NextCheck(s, top, moment))
	c.Now = moment.Add(time.Second)
	assert.False(t, a.Abandon(s, c, top, abr.Progress{}), "the policy's rung is no lower")
	assert.Zero(t, policy.asked.PreviousBytes, "a size is told once")
	assert.Equal(t, c.Now.Add(100*time.Millisecond), a.NextCheck(s, top, moment))
	policy.rung = 0
	assert.True(t, a.Abandon(s, c, top, abr.Progress{}))
	assert.Equal(t, "a-low adaptive", chosen(s))

	pinned := mirrored(t, Preferences{Pin: pin("top")})
	a.Next(pinned, c)
	assert.Equal(t, "a-top initial", chosen(pinned))
}
