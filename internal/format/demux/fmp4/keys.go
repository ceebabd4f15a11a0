package fmp4

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/hlsplay/hlsplay/decrypt"
	"github.com/hlsplay/hlsplay/internal/format/box"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/media"
)

// keyring keeps the ciphers in use, since making one allocates.
type keyring struct {
	ciphers []keyedCipher
	// playlistKeyID has, for each track, the key ID that the playlist's key has
	// been taken for in this segment.
	playlistKeyID map[uint32][16]byte
}

type keyedCipher struct {
	scheme string
	key    []byte
	cipher *decrypt.CENC
}

func (k *keyring) beginSegment() { clear(k.playlistKeyID) }

// find returns the key of an ID, or nil. The playlist has one key for a
// segment, so that cannot also be the key that a track rotates to within it.
func (k *keyring) find(given *demux.Key, track uint32, id [16]byte) []byte {
	if given == nil {
		return nil
	}
	if key := given.ByID[id]; key != nil {
		return key
	}
	taken, ok := k.playlistKeyID[track]
	if !ok {
		if k.playlistKeyID == nil {
			k.playlistKeyID = map[uint32][16]byte{}
		}
		k.playlistKeyID[track] = id
	} else if taken != id {
		return nil
	}
	return given.Bytes
}

func (k *keyring) cipher(scheme string, key []byte) (*decrypt.CENC, error) {
	const mostCiphers = 8
	for _, known := range k.ciphers {
		if known.scheme == scheme && bytes.Equal(known.key, key) {
			return known.cipher, nil
		}
	}
	cipher, err := decrypt.NewCENC(scheme, key)
	if err != nil {
		return nil, err
	}
	if len(k.ciphers) == mostCiphers {
		k.ciphers = slices.Delete(k.ciphers, 0, 1)
	}
	k.ciphers = append(k.ciphers, keyedCipher{scheme: scheme, key: bytes.Clone(key), cipher: cipher})
	return cipher, nil
}

// decrypt makes the next sample of the track fragment clear.
func (p *pass) decrypt(c *cursor, data []byte) error {
	t, d := c.track, c.description
	if !c.crypt.active {
		return nil
	}
	protection, how, err := c.crypt.next()
	if err != nil || protection.algorithm == 0 {
		return err
	}
	key := p.keys.find(p.in.Key, t.id, protection.keyID)
	if len(key) == 0 {
		return p.missingKey(protection.keyID)
	}
	if !c.crypt.hasAuxiliary && d.sets != nil {
		return errNoAuxiliary // NAL units are never encrypted whole with a constant IV.
	}
	if len(how.IV) == 0 {
		how.IV = p.in.Key.IV[:]
	}
	cipher, err := p.keys.cipher(d.schemeFor(protection), key)
	if err != nil {
		return err
	}
	if err := cipher.Decrypt(data, how); err != nil {
		return err
	}
	if len(how.Subsamples) == 0 {
		p.check.note(d, data)
	}
	return nil
}

func (p *pass) missingKey(id [16]byte) error {
	systems := slices.Clone(p.movie.systems)
	for b := range box.All(p.fragment.body) {
		systems = appendSystem(systems, b)
	}
	if len(systems) == 0 {
		return fmt.Errorf("%w (key ID %x)", demux.ErrEncrypted, id)
	}
	names := make([]string, len(systems))
	for i, system := range systems {
		names[i] = system.String()
	}
	return fmt.Errorf("%w (key ID %x; DRM: %s)", demux.ErrEncrypted, id, strings.Join(names, ", "))
}

// systemID identifies a DRM system.
type systemID [16]byte

var systemNames = map[string]string{
	"edef8ba979d64acea3c827dcd51d21ed": "Widevine",
	"9a04f07998404286ab92e65be0885f95": "PlayReady",
	"94ce86fb07ff4f43adb893d2fa968ca2": "FairPlay",
	"29701fe43cc74a348c5bae90c7439a47": "FairPlay",
	"5e629af538da4063897797ffbd9902d4": "Marlin",
	"1077efecc0b24d02ace33c1e52e2fb4b": "Clear Key",
	"e2719d58a985b3c9781ab030af78d30e": "Clear Key",
}

func (s systemID) String() string {
	id := hex.EncodeToString(s[:])
	return cmp.Or(systemNames[id], id)
}

// appendSystem appends the system of b, if that is a pssh box.
func appendSystem(systems []systemID, b box.Box) []systemID {
	const mostSystems = 8
	pssh := b.Extension(piffSystemHeader)
	if b.Is("pssh") {
		pssh = b.Body
	}
	var id systemID
	r, _, _ := fullBox(pssh)
	copy(id[:], r.take(len(id)))
	if r.short || len(systems) == mostSystems || slices.Contains(systems, id) {
		return systems
	}
	return append(systems, id)
}

// keyCheck tells a wrong key by how decrypted samples begin. That works only
// where their beginning is encrypted, so seldom for video.
type keyCheck struct{ samples, nonsense int }

func (c *keyCheck) note(d *description, data []byte) {
	const shortestEncrypted = 16
	if len(data) < shortestEncrypted {
		return
	}
	var plausible bool
	switch d.track.Codec {
	case media.AAC:
		plausible = plausibleAAC(d.track.Config, data)
	case media.AC3, media.EAC3:
		plausible = data[0] == 0x0b && data[1] == 0x77
	case media.MP3, media.FLAC:
		plausible = data[0] == 0xff && data[1] >= 0xe0
	case media.H264, media.H265:
		_, _, plausible = cutUnit(data, d.lengthSize)
	default:
		return
	}
	if c.samples++; !plausible {
		c.nonsense++
	}
}

// plausibleAAC looks at a frame's first element. Of random frames, three in
// eight begin with one that no encoder puts first.
func plausibleAAC(config, frame []byte) bool {
	const lowComplexity, sbr, parametricStereo = 2, 5, 29
	const coupling, lowFrequency, end = 2, 3, 7
	if kind := config[0] >> 3; kind != lowComplexity && kind != sbr && kind != parametricStereo {
		return true // The other object types have another syntax.
	}
	element := frame[0] >> 5
	return element != coupling && element != lowFrequency && element != end
}

// failed leaves room for a few frames that were damaged before encryption.
func (c *keyCheck) failed() bool { return c.nonsense >= 3 && c.nonsense*8 > c.samples }

// inDoubt reports whether too few samples have been tested for a wrong key to show.
func (c *keyCheck) inDoubt() bool { return c.samples > 0 && c.samples < 32 }
