package fmp4

import (
	"errors"
	"fmt"

	"github.com/hlsplay/hlsplay/decrypt"
	"github.com/hlsplay/hlsplay/internal/format/box"
)

// The types of the uuid boxes that PIFF has in place of tenc, senc and pssh.
const (
	piffTrackEncryption  = "\x89\x74\xdb\xce\x7b\xe7\x4c\x51\x84\xf9\x71\x48\xf9\x88\x25\x54"
	piffSampleEncryption = "\xa2\x39\x4f\x52\x5a\x9b\x4f\x14\xa2\x44\x6c\x42\x7c\x64\x8d\xf4"
	piffSystemHeader     = "\xd0\x8a\x4f\x18\x10\xf3\x4a\x82\xb6\xc8\x32\xd8\xab\xa1\x83\xd3"
)

// firstLocalGroup is the lowest group index that refers to the traf's own sgpd.
const firstLocalGroup = 0x10001

var errNoAuxiliary = errors.New("the IV or subsamples of an encrypted sample are missing")

// protection is a tenc box or an entry of a seig sample group.
type protection struct {
	// algorithm is 0 for clear samples and 1 for encrypted ones. PIFF has 2 for CBC.
	algorithm   uint8
	crypt, skip uint8
	ivSize      uint8
	keyID       [16]byte
	constantIV  []byte
}

func readProtection(r *reader) (p protection) {
	r.u8()
	pattern := r.u8()
	p.crypt, p.skip = pattern>>4, pattern&0xf
	p.algorithm, p.ivSize = r.u8(), r.u8()
	copy(p.keyID[:], r.take(len(p.keyID)))
	if p.algorithm != 0 && p.ivSize == 0 && len(r.rest) > 0 {
		p.constantIV = r.take(int(r.u8()))
	}
	return p
}

// readProtection reads the sinf boxes of an encrypted sample entry. They are
// alternatives, so the first with a tenc serves.
func (d *description) readProtection(children []byte) error {
	for sinf := range box.All(children) {
		if !sinf.Is("sinf") {
			continue
		}
		copy(d.format[:], box.Find(sinf.Body, "frma"))
		schm, _, _ := fullBox(box.Find(sinf.Body, "schm"))
		d.scheme = string(schm.take(4))
		for b := range box.All(box.Find(sinf.Body, "schi")) {
			tenc := b.Extension(piffTrackEncryption)
			if b.Is("tenc") {
				tenc = b.Body
			}
			r, _, _ := fullBox(tenc)
			if d.protection = readProtection(&r); !r.short && d.scheme != "" {
				return nil
			}
		}
	}
	return fmt.Errorf("encrypted, but not by common encryption (scheme %q)", d.scheme)
}

// schemeFor returns the common encryption scheme that decrypts a sample.
func (d *description) schemeFor(p *protection) string {
	switch {
	case d.scheme != "piff":
		return d.scheme
	case p.algorithm == 2:
		return "cbc1"
	}
	return "cenc"
}

// findGrouping returns a reader for what follows the grouping type in the sgpd
// or sbgp box of the seig group. The reader is short if there is no such box.
func findGrouping(parent []byte, kind string) (r reader, version uint8) {
	for b := range box.All(parent) {
		if r, version, _ = fullBox(b.Body); b.Is(kind) && string(r.take(4)) == "seig" {
			return r, version
		}
	}
	return reader{short: true}, 0
}

// appendGroups appends the seig entries of an stbl or traf box.
func appendGroups(groups []protection, parent []byte) []protection {
	r, version := findGrouping(parent, "sgpd")
	defaultLength := r.u32If(version >= 1, 0)
	r.u32If(version >= 2, 0) // default_group_description_index
	for count := r.u32(); count > 0; count-- {
		var p protection
		if version == 0 {
			p = readProtection(&r)
		} else {
			fields := reader{rest: r.take(int(r.u32If(defaultLength == 0, defaultLength)))}
			p, r.short = readProtection(&fields), r.short || fields.short
		}
		if r.short {
			break
		}
		groups = append(groups, p)
	}
	return groups
}

// fragmentCrypt steps through the encryption of a track fragment's samples.
type fragmentCrypt struct {
	active   bool
	defaults protection

	trackGroups, localGroups []protection
	grouping                 reader // the rest of the sbgp table
	group, leftInGroup       uint32

	// auxiliary has each sample's IV and subsamples. It is the rest of a senc
	// box, or else of the bytes that saio points to.
	auxiliary     reader
	hasAuxiliary  bool
	hasSubsamples bool // by the flags of senc

	sized       bool   // saiz and saio are in use
	sizes       reader // the rest of the saiz table
	defaultSize uint8
	offsets     reader // the rest of the saio table
	saioVersion uint8
	base        int64
}

func (c *fragmentCrypt) release() {
	clear(c.localGroups[:cap(c.localGroups)])
	*c = fragmentCrypt{localGroups: c.localGroups[:0]}
}

func (c *fragmentCrypt) begin(traf *trackFragment, t *track, d *description) {
	if c.active = d.scheme != ""; !c.active {
		return
	}
	*c = fragmentCrypt{
		active: true, defaults: d.protection, base: traf.base,
		trackGroups: t.groups, localGroups: appendGroups(c.localGroups[:0], traf.body),
	}
	var version uint8
	c.grouping, version = findGrouping(traf.body, "sbgp")
	c.grouping.u32If(version == 1, 0) // grouping_type_parameter
	c.grouping.u32()                  // entry_count
	if c.hasAuxiliary = c.readSampleEncryption(traf.body); !c.hasAuxiliary {
		c.readAuxiliaryTables(traf.body, d.scheme)
	}
}

func (c *fragmentCrypt) readSampleEncryption(traf []byte) (found bool) {
	const overridesTrack, hasSubsamples = 1, 2
	for b := range box.All(traf) {
		senc := b.Extension(piffSampleEncryption)
		if b.Is("senc") {
			senc = b.Body
		}
		if senc == nil {
			continue
		}
		r, _, flags := fullBox(senc)
		if flags&overridesTrack != 0 {
			fields := reader{rest: r.take(20)}
			if override := readProtection(&fields); !fields.short {
				c.defaults = override
			}
		}
		r.u32() // sample_count
		c.auxiliary, c.hasSubsamples = r, flags&hasSubsamples != 0
		return true
	}
	return false
}

func (c *fragmentCrypt) readAuxiliaryTables(traf []byte, scheme string) {
	for b := range box.All(traf) {
		if !b.Is("saiz") && !b.Is("saio") {
			continue
		}
		r, version, flags := fullBox(b.Body)
		if flags&1 != 0 {
			if kind := r.take(8); r.short || string(kind[:4]) != scheme && string(kind[:4]) != "cenc" {
				continue
			}
		}
		if b.Is("saiz") {
			c.defaultSize = r.u8()
			r.u32() // sample_count
			c.sizes, c.sized, c.hasAuxiliary = r, true, true
		} else {
			r.u32() // entry_count
			c.offsets, c.saioVersion = r, version
		}
	}
}

// beginRun follows saio, which has one offset for each run or one for them all.
// input is the bytes of the segment from position inputAt on.
func (c *fragmentCrypt) beginRun(input []byte, inputAt int64) {
	if !c.active || !c.sized || len(c.offsets.rest) == 0 {
		return
	}
	c.auxiliary = reader{short: true}
	if at := c.base - inputAt + int64(min(c.offsets.versioned(c.saioVersion), maxOffset)); 0 <= at && at <= int64(len(input)) {
		c.auxiliary = reader{rest: input[at:]}
	}
}

// auxiliaryEnd returns a position by which the IVs and subsamples that a track
// fragment's saio box points to have ended, or 0 if they are not needed.
func auxiliaryEnd(traf *trackFragment, t *track) (end int64) {
	var c fragmentCrypt
	if c.readSampleEncryption(traf.body) {
		return 0
	}
	for _, d := range t.descriptions {
		if d.scheme != "" && !c.sized {
			c.readAuxiliaryTables(traf.body, d.scheme)
		}
	}
	var size int64
	for _, r := range traf.runs {
		size += int64(r.count) * int64(c.defaultSize)
	}
	for _, each := range c.sizes.rest {
		size += int64(each)
	}
	for c.sized && len(c.offsets.rest) > 0 {
		end = max(end, traf.base+int64(min(c.offsets.versioned(c.saioVersion), maxOffset))+size)
	}
	return end
}

// skip passes over a sample that has no data.
func (c *fragmentCrypt) skip() {
	if c.active {
		_, _, _ = c.next() // A fault matters only to a sample that needs decrypting.
	}
}

// next returns the protection of the next sample, and how to decrypt it.
func (c *fragmentCrypt) next() (*protection, decrypt.CENCSample, error) {
	p, err := c.nextProtection()
	if err != nil {
		return nil, decrypt.CENCSample{}, err
	}
	fields, hasSubsamples := &c.auxiliary, c.hasSubsamples
	if c.sized {
		size := c.defaultSize
		if size == 0 {
			size = c.sizes.u8()
		}
		fields = &reader{rest: c.auxiliary.take(int(size)), short: c.sizes.short || c.auxiliary.short}
		hasSubsamples = size > p.ivSize
	}
	how := decrypt.CENCSample{IV: fields.take(int(p.ivSize)), Crypt: p.crypt, Skip: p.skip}
	if p.ivSize == 0 {
		how.IV = p.constantIV
	}
	if hasSubsamples {
		how.Subsamples = fields.take(6 * int(fields.u16()))
	}
	if fields.short && p.algorithm != 0 {
		return nil, how, errNoAuxiliary
	}
	return p, how, nil
}

func (c *fragmentCrypt) nextProtection() (*protection, error) {
	for c.leftInGroup == 0 {
		if c.leftInGroup, c.group = c.grouping.u32(), c.grouping.u32(); c.grouping.short {
			c.leftInGroup = 0
			return &c.defaults, nil
		}
	}
	c.leftInGroup--
	groups, index := c.trackGroups, c.group-1
	switch {
	case c.group == 0:
		return &c.defaults, nil
	case c.group >= firstLocalGroup:
		groups, index = c.localGroups, c.group-firstLocalGroup
	case len(groups) == 0:
		groups = c.localGroups // Early packagers counted local groups from 1.
	}
	if int64(index) >= int64(len(groups)) {
		return nil, fmt.Errorf("encryption sample group %#x is not described", c.group)
	}
	return &groups[index], nil
}
