package disk_test

import (
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/tool/download/disk"
)

func TestLockHasOneHolderAtATime(t *testing.T) {
	path := filepath.Join(t.TempDir(), "lock")
	var holders, turns atomic.Int32
	var rivals sync.WaitGroup
	for range 4 {
		rivals.Go(func() {
			for range 200 {
				if unlock, err := disk.Lock(path); err == nil {
					assert.EqualValues(t, 1, holders.Add(1))
					assert.FileExists(t, path)
					turns.Add(1)
					holders.Add(-1)
					unlock()
				}
			}
		})
	}
	rivals.Wait()
	assert.Positive(t, turns.Load())
	unlock, err := disk.Lock(path)
	require.NoError(t, err)
	_, err = disk.Lock(path)
	assert.ErrorIs(t, err, disk.ErrLocked)
	unlock()
	assert.NoFileExists(t, path)
}

func TestCreateDoesNotFollowALink(t *testing.T) {
	target, link := filepath.Join(t.TempDir(), "target"), filepath.Join(t.TempDir(), "link")
	require.NoError(t, os.WriteFile(target, []byte("precious"), 0o600))
	if err := os.Symlink(target, link); err != nil {
		t.Skip("this system allows no links:", err)
	}
	file, err := disk.Create(disk.OS{}, link)
	require.NoError(t, err)
	require.NoError(t, file.Close())
	data, err := os.ReadFile(target)
	require.NoError(t, err)
	assert.Equal(t, "precious", string(data))
}
