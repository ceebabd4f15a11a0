package journal_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/tool/download/disk"
	"github.com/hlsplay/hlsplay/internal/tool/download/journal"
)

var records = []string{"one", "two\nlines", "three"}

func TestEveryPrefixGivesWholeRecords(t *testing.T) {
	data, err := journal.Format(records...)
	require.NoError(t, err)
	seen := 0
	for size := range len(data) + 1 {
		// After a power cut, a file may end in zeros.
		got, err := journal.Parse[string](append(data[:size:size], 0, 0))
		require.NoError(t, err)
		require.Equal(t, records[:len(got)], append([]string{}, got...))
		require.GreaterOrEqual(t, len(got), seen)
		seen = len(got)
	}
	assert.Equal(t, len(records), seen)
}

func TestDamageEndsTheRecords(t *testing.T) {
	data, err := journal.Format(records...)
	require.NoError(t, err)
	data[len(data)-20]++
	got, err := journal.Parse[string](data)
	require.NoError(t, err)
	assert.Equal(t, records[:1], got)
}

func TestForeignFilesAreRefused(t *testing.T) {
	for _, text := range []string{"Dear diary\n", "hlsplay journal 3\n"} {
		_, err := journal.Parse[string]([]byte(text))
		assert.ErrorIs(t, err, journal.ErrUnreadable)
	}
}

func TestStartDropsATornTail(t *testing.T) {
	w := journal.Writer[string]{FS: disk.OS{}, Path: filepath.Join(t.TempDir(), "journal")}
	require.NoError(t, os.WriteFile(w.Path, []byte("hlsplay journal 1\n1234"), 0o600))
	require.NoError(t, w.Start(records[:2]...))
	require.NoError(t, w.Append(records[2]))
	got, err := journal.Read[string](w.Path)
	require.NoError(t, err)
	assert.Equal(t, records, got)
	require.NoError(t, w.Remove())
	assert.NoFileExists(t, w.Path)
}

func FuzzParse(f *testing.F) {
	data, err := journal.Format(records...)
	require.NoError(f, err)
	f.Add(data)
	f.Fuzz(func(t *testing.T, data []byte) {
		got, _ := journal.Parse[string](data)
		again, err := journal.Format(got...)
		require.NoError(t, err)
		same, err := journal.Parse[string](again)
		require.NoError(t, err)
		require.Equal(t, got, same)
	})
}
