package monitor

import (
	"crypto/md5"
	"encoding/binary"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// Shard is one monitor's part of the streams in a file that several share. The
// zero Shard is all of them. It is a command-line flag of the form INDEX/COUNT.
type Shard struct {
	index, count uint64
}

// Set reads a shard such as 0/4.
func (s *Shard) Set(text string) error {
	before, after, _ := strings.Cut(text, "/")
	index, indexErr := strconv.ParseUint(strings.TrimSpace(before), 10, 32)
	count, countErr := strconv.ParseUint(strings.TrimSpace(after), 10, 32)
	if indexErr != nil || countErr != nil || index >= count {
		return errors.New("expected INDEX/COUNT with INDEX from 0 to COUNT-1, such as 0/4")
	}
	*s = Shard{index: index, count: count}
	return nil
}

// Type names the flag's value in help.
func (s *Shard) Type() string { return "INDEX/COUNT" }

func (s *Shard) String() string { return fmt.Sprintf("%d/%d", s.index, s.total()) }

func (s *Shard) total() uint64 { return max(s.count, 1) }

// owns hashes as Prometheus's hashmod does, so that a name lands on the same
// monitor whichever of the two decides.
func (s *Shard) owns(name string) bool {
	sum := md5.Sum([]byte(name))
	return binary.BigEndian.Uint64(sum[8:])%s.total() == s.index
}
