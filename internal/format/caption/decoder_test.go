package caption_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/format/caption"
)

func TestCharactersAndEditing(t *testing.T) {
	for name, c := range map[string]struct{ load, want string }{
		"basic set":               {"*\\^_`{|}~\x7f'<&>", "áéíóúç÷Ññ█’&lt;&amp;&gt;"},
		"special, doubled":        {"\x11\x37\x11\x37\x11\x39\x11\x3f", "♪ û"},
		"third copy counts":       {"\x11\x37\x11\x37\x11\x37", "♪♪"},
		"repeat after padding":    {"\x11\x37\x00\x00\x11\x37", "♪"},
		"too late for a repeat":   {"\x11\x37" + strings.Repeat("\x00", 8) + "\x11\x37", "♪♪"},
		"extended":                {"aE\x12\x21\x12\x21s\x00\x13\x34\x13\x34+\x00\x13\x3f", "aÉß┘"},
		"mid-row":                 {"ab\x11\x2ecd\x11\x2fef\x11\x20gh", "ab <i>cd</i> <i><u>ef</u></i> gh"},
		"preamble styles":         {"\x14\x4eab\x14\x71cd", "<i>ab</i>\n<u>cd</u>"},
		"tab keeps what it skips": {"abcd" + row15 + "\x17\x22XY", "abXY"},
		"backspace":               {bs + "abcd" + bs + bs + "XY", "abXY"},
		"delete to end of row":    {"abcdefgh" + indent4 + der, "abcd"},
		"last column overwrites":  {strings.Repeat("a", 32) + "bc", strings.Repeat("a", 31) + "c"},
		"erase hidden memory":     {"abcd" + enm + "ef", "ef"},
		"damaged character":       {"a\xe2", "a█"},
		"damaged code, repeated":  {"abcd\x14\xa1\x14\x21", "abc"},
		"damaged repeat":          {"abcd\x14\x21\xd4\x21", "abc"},
		"text service":            {"ab" + textRestart + "no" + row1 + bs + rcl + "cd", "abcd"},
		"other channel":           {"ab\x1c\x20no" + rcl + "cd", "abcd"},
	} {
		t.Run(name, func(t *testing.T) {
			cues := decode(script{0: rcl + row15 + c.load, 40: eoc}.pictures(0, 50))
			assert.Equal(t, []string{"40-50 " + c.want}, summarize(cues))
		})
	}
}

func TestModes(t *testing.T) {
	for name, c := range map[string]struct {
		script script
		want   []string
	}{
		"pop-on": {
			script{0: rcl + row14 + "ab" + row15 + "cd", 10: eoc + rcl + row1 + "ef", 20: eoc, 30: edm, 40: eoc},
			[]string{"10-20 ab\ncd", "20-30 ef", "40-100 ab\ncd"},
		},
		"single codes": {script{0: "\x14\x20ab", 10: "\x14\x2f", 20: "\x14\x2f"}, []string{"10-20 ab"}},
		"roll-up": {
			script{0: ru2 + cr + "one.", 10: ru2 + cr + "two.", 20: cr + "three.", 40: edm},
			[]string{"2-12 one.", "12-20 one.\ntwo.", "20-40 two.\nthree."},
		},
		"roll-up with a pause": {script{0: ru2 + "wait", 50: " for", 60: " it."}, []string{"2-50 wait", "50-100 wait for it."}},
		"window shrinks": {
			script{0: ru4 + "aa", 10: cr + "bb", 20: cr + "cc", 30: ru2},
			[]string{"2-10 aa", "10-20 aa\nbb", "20-30 aa\nbb\ncc", "30-100 bb\ncc"},
		},
		"window moves":          {script{0: ru3 + "aa", 10: cr + row1 + "bb"}, []string{"2-10 aa", "10-100 aa\nbb"}},
		"roll-up erases pop-on": {script{0: rcl + "ab" + eoc, 10: ru2 + "cd"}, []string{"3-10 ab", "12-100 cd"}},
		"paint-on": {
			script{0: rdc + row14 + "ab" + row15 + "cd", 10: row14 + "ef", 20: edm},
			[]string{"4-12 ab\ncd", "12-20 ef\ncd"},
		},
		"joined midway": {script{0: "half" + cr + "line", 10: ru2 + "full"}, []string{"12-100 full"}},
	} {
		t.Run(name, func(t *testing.T) { assert.Equal(t, c.want, summarize(decode(c.script.pictures(0, 100)))) })
	}
}

func TestRowAndIndentBecomeSettings(t *testing.T) {
	for preamble, want := range map[string]string{
		row1:                 "line:10% position:10% align:start",
		"\x10\x50":           "line:63.33% position:10% align:start",
		indent4 + "\x17\x21": "line:84.67% position:22.5% align:start",
	} {
		cues := decode(script{0: rcl + preamble + "ab" + eoc}.pictures(0, 20))
		require.Len(t, cues, 1)
		assert.Equal(t, want, cues[0].Settings)
	}
}

func TestFourChannelsWithoutXDS(t *testing.T) {
	pictures := script{0: "\x14\x20c1\x1c\x20c2\x14\x2f\x1c\x2f"}.pictures(0, 20)
	for i, second := range (script{0: "\x15\x20c3\x01\x03name\x0f\x1d\x1d\x20c4\x15\x2f\x1d\x2f"}).pictures(1, 20) {
		pictures[i] = slices.Concat(pictures[i], second, []byte{0xf8, 0xc1, 0xc1, 0xfe, 0xc1, 0xc1})
	}
	got := map[int]string{}
	for _, cue := range decode(pictures) {
		got[cue.Channel] += cue.Text
	}
	assert.Equal(t, map[int]string{1: "c1", 2: "c2", 3: "c3", 4: "c4"}, got)
}

func TestRepeatMustFollowSoonEvenWithoutPadding(t *testing.T) {
	var d caption.Decoder
	pictures := script{0: "\x14\x20ab" + eoc}.pictures(0, 4)
	push(&d, pictures, 0, 3)
	d.Push(at(30), at(30), pictures[3])
	assert.Equal(t, []string{"2-30 ab"}, summarize(d.Flush(at(50))))
}

func TestPicturesAreReorderedAndCopied(t *testing.T) {
	pictures := script{0: rcl + "abcdef" + eoc}.pictures(0, 7)
	var d caption.Decoder
	for i, shown := range []int{0, 3, 1, 2, 6, 4, 5} {
		d.Push(at(i-1), at(shown), pictures[shown])
		clear(pictures[shown])
		assert.Empty(t, d.Drain(at(i-1)))
	}
	assert.Equal(t, []string{"5-9 abcdef"}, summarize(d.Flush(at(9))))
}

func TestDrainCutsAndContinues(t *testing.T) {
	pictures := script{0: rcl + "ab", 10: eoc, 45: edm}.pictures(0, 60)
	var d caption.Decoder
	for i, want := range []string{"10-20 ab", "20-40 ab", "40-45 ab"} {
		push(&d, pictures, 20*i, 20*i+20)
		assert.Equal(t, []string{want}, summarize(d.Drain(at(20*i+20))))
		assert.Empty(t, d.Drain(at(20*i+20)))
	}
}

func TestDrainDoesNotSplitAWord(t *testing.T) {
	pictures := script{0: ru2 + "one.", 15: cr + "interrupted."}.pictures(0, 40)
	var d caption.Decoder
	push(&d, pictures, 0, 20)
	assert.Equal(t, []string{"2-20 one."}, summarize(d.Drain(at(20))))
	push(&d, pictures, 20, 40)
	assert.Equal(t, []string{"20-40 one.\ninterrupted."}, summarize(d.Drain(at(40))))
}

func TestLineErasedRightAfterDrainIsNotLost(t *testing.T) {
	pictures := script{0: rdc + "gone" + edm}.pictures(0, 10)
	var d caption.Decoder
	push(&d, pictures, 0, 4)
	assert.Empty(t, d.Drain(at(4)))
	push(&d, pictures, 4, 10)
	assert.Equal(t, []string{"4-5 gone"}, summarize(d.Flush(at(10))))
}

func TestFlushForgetsEverything(t *testing.T) {
	var d caption.Decoder
	push(&d, script{90: rcl + "ab" + eoc + "cd"}.pictures(0, 100), 0, 100)
	assert.Equal(t, []string{"93-100 ab"}, summarize(d.Flush(at(100))))
	push(&d, script{0: eoc, 10: rcl + "ef" + eoc}.pictures(0, 20), 0, 20)
	assert.Equal(t, []string{"13-20 ef"}, summarize(d.Flush(at(20))))
}

func TestWaitingIsBoundedWhenDecodeTimeLags(t *testing.T) {
	var d caption.Decoder
	for i, picture := range (script{0: rcl + "ab" + eoc + edm}).pictures(0, 2000) {
		d.Push(-time.Hour, at(i), picture)
	}
	assert.Equal(t, []string{"3-5 ab"}, summarize(d.Drain(-time.Hour)))
}

func TestPaddingDoesNotAllocate(t *testing.T) {
	var d caption.Decoder
	padding := []byte{0xfc, 0x80, 0x80, 0xfd, 0x80, 0x80}
	assert.Zero(t, testing.AllocsPerRun(10, func() {
		d.Push(0, 0, padding)
		d.Drain(0)
	}))
}

func FuzzDecoder(f *testing.F) {
	f.Add(rcl+row14+"ab\x11\x2ecd"+eoc+edm, []byte{0})
	f.Add(ru3+"ab"+cr+row1+"cd"+bs+ru2+rdc+indent4+der+"E\x00\x12\x21", []byte{1, 0x42, 0x83})
	f.Fuzz(func(t *testing.T, content string, schedule []byte) {
		var d caption.Decoder
		var cues []caption.Cue
		var now time.Duration
		schedule = append(slices.Clip(schedule), 1)
		for i, picture := range (script{0: content}).pictures(0, len(content)/2) {
			step := schedule[i%len(schedule)]
			now += at(int(step & 0x0f))
			picture[0] |= step >> 6 & 1
			d.Push(now, now+at(int(step>>4&3)), picture)
			if step >= 0x80 {
				cues = append(cues, d.Drain(now)...)
			}
		}
		var ends [5]time.Duration
		for _, cue := range append(cues, d.Flush(now+time.Second)...) {
			require.LessOrEqual(t, ends[cue.Channel], cue.Start)
			require.Less(t, cue.Start, cue.End)
			require.NotEmpty(t, cue.Text)
			ends[cue.Channel] = cue.End
		}
	})
}
