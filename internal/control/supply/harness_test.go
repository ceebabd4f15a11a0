package supply_test

import (
	"fmt"
	"net/url"
	"path"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/supply"
	"github.com/hlsplay/hlsplay/internal/control/walk"
	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/internal/pace"
	"github.com/hlsplay/hlsplay/internal/task"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const second = time.Second

var (
	mainKey  = choice.Key{Role: choice.Main}
	audioKey = choice.Key{Role: choice.Audio}
	twoHosts = []hlstest.Host{{Name: "a.test"}, {Name: "b.test"}}
)

// virtual runs a test in virtual time, with an origin in memory.
func virtual(t *testing.T, name string, test func(t *testing.T, origin *hlstest.Origin)) {
	t.Helper()
	t.Run(name, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			origin := hlstest.NewOrigin()
			defer origin.Close()
			test(t, origin)
		})
	})
}

// light makes a stream cheap to generate.
func light(stream hlstest.Stream) hlstest.Stream {
	stream.FrameRate, stream.SampleRate, stream.Tiny = 5, 8000, true
	return stream
}

// user is the least that uses a supply: it takes each rendition's segments from
// the start of its playlist, and names them.
type user struct {
	*supply.Supply
	step  pace.Step
	wakes chan struct{}
	// ahead is how many loads a rendition may have. Nothing is requested before pausedUntil.
	ahead       int
	pausedUntil time.Time

	taken    map[choice.Key][]string
	warnings []string // their codes
	pathways []string
}

func use(t *testing.T, from *hlstest.Origin, entryURL string, config supply.Config) *user {
	t.Helper()
	u := &user{wakes: make(chan struct{}, 1), ahead: 3, taken: map[choice.Key][]string{}}
	tasks := task.NewGroup(t.Context(), func() {
		select {
		case u.wakes <- struct{}{}:
		default:
		}
	})
	origin, err := supply.NewOrigin(tasks, entryURL, supply.OriginOptions{Fetch: fetch.Options{HTTPClient: from.Client()}})
	require.NoError(t, err)
	t.Cleanup(origin.Close)
	entry, err := origin.LoadEntry(t.Context(), nil)
	require.NoError(t, err)
	config.Notify, config.Verbatim = u.notify, true
	u.step.Begin(time.Now())
	u.Supply, err = supply.New(origin, &u.step, entry, config)
	require.NoError(t, err)
	return u
}

func (u *user) notify(notice supply.Notice) {
	switch n := notice.(type) {
	case supply.Missing:
		kind := "missing"
		if n.Err == nil {
			kind = "gap"
		}
		u.note(n.Rendition, fmt.Sprintf("%s(%v+%v)", kind, n.Position.Offset().Round(second), n.Duration.Round(second)))
	case supply.Warning:
		if !slices.Contains(u.warnings, n.Code) {
			u.warnings = append(u.warnings, n.Code)
		}
	case supply.PathwayChanged:
		u.pathways = append(u.pathways, n.ID)
	}
}

func (u *user) note(key choice.Key, word string) { u.taken[key] = append(u.taken[key], word) }

// of lists what a rendition has got. A segment is named by its file, with "b:" in
// front if it came from b.test, and "|" is a discontinuity.
func (u *user) of(key choice.Key) string { return strings.Join(u.taken[key], " ") }

// run is the loop of the package's comment. It returns the error that ends loading.
func (u *user) run(t *testing.T) error {
	t.Helper()
	for deadline := time.Now().Add(time.Hour); ; {
		require.True(t, time.Now().Before(deadline), "loading does not end: %v", u.taken)
		u.step.Begin(time.Now())
		u.step.WakeAt(deadline)
		u.Poll()
		u.Reconsider(0)
		u.Follow()
		busy := false
		for _, r := range u.Renditions() {
			busy = u.serve(r) || busy
		}
		if u.Prune(); !busy {
			return u.Status().Err
		}
		select {
		case <-u.wakes:
		case <-time.After(time.Until(u.step.Next())):
		}
		synctest.Wait()
	}
}

// serve reports whether the rendition has more to come.
func (u *user) serve(r *supply.Rendition) bool {
	q := u.For(r)
	u.RecovererOf(r).Watch(supply.Reach{Until: listed.Never, End: listed.Never})
	u.Follow()
	if r.Mark().Playlist == nil && (u.Listing().Window() == nil || !u.Join(r, walk.Joining{}, false)) {
		return u.Status().Err == nil
	}
	for u.take(r) {
		u.Follow()
	}
	more := func() bool { return !u.Status().Finished && !q.Exhausted(listed.Never) }
	for u.step.Await(u.pausedUntil) && more() && len(r.Loads()) < u.ahead && !q.Recovering() {
		if !q.Advance(supply.Conditions{}) {
			break
		}
	}
	return r.Head() != nil || more() && u.Status().Err == nil
}

// take reports whether the rendition's first load had an outcome.
func (u *user) take(r *supply.Rendition) bool {
	l, q := r.Head(), u.For(r)
	if l == nil {
		return false
	}
	result, err := l.Take()
	if err != nil {
		if missing, skipped := u.RecovererOf(r).Recover(supply.Failure{Err: err}); skipped {
			u.notify(missing)
		}
		return true
	}
	if result == nil {
		return false
	}
	defer result.Release()
	if q.Prove(result.Info.Size) {
		u.noteSegment(r.Key(), l)
		q.Accept()
	}
	return true
}

func (u *user) noteSegment(key choice.Key, l *supply.Load) {
	if l.Lost > 0 {
		u.note(key, fmt.Sprintf("lost(%v+%v)", l.LostFrom().Offset(), l.Lost))
	}
	if l.Tagged {
		u.note(key, "|")
	}
	address, _ := url.Parse(l.URL()) // It has been loaded.
	name := strings.TrimSuffix(path.Base(address.Path), path.Ext(address.Path))
	if address.Host == "b.test" {
		name = "b:" + name
	}
	u.note(key, name)
}

func requests(origin *hlstest.Origin, suffix string) []hlstest.Request {
	return slices.DeleteFunc(origin.Requests(), func(request hlstest.Request) bool { return !strings.HasSuffix(request.URL.Path, suffix) })
}

// serveVersions serves each version of a live playlist for two seconds, and ends
// the last. A version is "SEQUENCE: NAMES", where a name is the index of a segment
// or "gap", and they are separated by commas.
func serveVersions(origin *hlstest.Origin, versions string) (entryURL string) {
	origin.AddStream("s", light(hlstest.Stream{Duration: time.Minute}))
	list := strings.Split(versions, ", ")
	for i, version := range list {
		sequence, names, _ := strings.Cut(version, ":")
		text := "#EXTM3U\n#EXT-X-VERSION:8\n#EXT-X-TARGETDURATION:2\n#EXT-X-MEDIA-SEQUENCE:" + sequence + "\n"
		for name := range strings.FieldsSeq(names) {
			if name == "gap" {
				text += "#EXT-X-GAP\n"
			}
			text += "#EXTINF:2,\ns/v0/" + name + ".ts\n"
		}
		if i == len(list)-1 {
			text += "#EXT-X-ENDLIST\n"
		}
		if publish := func() { origin.AddFile("/live.m3u8", []byte(text)) }; i == 0 {
			publish()
		} else {
			time.AfterFunc(time.Duration(i)*2*second-time.Millisecond, publish)
		}
	}
	return origin.URL("/live.m3u8")
}
