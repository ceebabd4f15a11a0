package silence

import (
	"encoding/binary"

	"github.com/hlsplay/hlsplay/internal/format/codec"
)

// dolby is AC-3 and E-AC-3 (ETSI TS 102 366, whose field names the comments use).
// A silent syncframe has the size and channels of a real one. Its SNR offsets are
// all zero, which allots no bits to any mantissa, and it turns dither off.
type dolby struct{}

// The values of acmod that change the syntax.
const dualMono, twoChannels = 0, 2

// fullChannels is indexed by acmod.
var fullChannels = [8]int{2, 1, 2, 3, 3, 4, 4, 5}

func (dolby) Length(frame []byte) (length Length) {
	for {
		s, ok := codec.ParseSyncframe(frame)
		if !ok || s.Size > len(frame) {
			return length
		}
		if frame = frame[s.Size:]; s.Leads() {
			length = Length{length.Samples + 256*int64(s.Blocks), int64(s.SampleRate)}
		}
	}
}

func (dolby) Frame(neighbour []byte) (frame []byte) {
	const crcSize, trailerBits = 2, 18 // the trailer: auxdatae, a reserved bit and the CRC
	for len(neighbour) > 0 {
		s, ok := codec.ParseSyncframe(neighbour)
		if !ok || s.Size > len(neighbour) {
			return nil
		}
		var w bitWriter
		if s.Enhanced {
			putEAC3(&w, neighbour, s)
		} else {
			putAC3(&w, neighbour)
		}
		if w.size+trailerBits > 8*s.Size {
			return nil
		}
		data := make([]byte, s.Size-crcSize)
		copy(data, w.data)
		if !s.Enhanced {
			fiveEighths := 2 * (s.Size/4 + s.Size/16)
			binary.BigEndian.PutUint16(data[2:], leadingCRC16(data[4:fiveEighths]))
		}
		frame = binary.BigEndian.AppendUint16(append(frame, data...), crc16(data[2:]))
		neighbour = neighbour[s.Size:]
	}
	return frame
}

// layout is the channels of a syncframe: acmod and lfeon.
type layout struct{ mode, low int }

func (l layout) channels() int { return fullChannels[l.mode] }

// programs counts the sets of loudness fields.
func (l layout) programs() int {
	if l.mode == dualMono {
		return 2
	}
	return 1
}

// putStrategies writes chexpstr or, for later blocks, says to reuse the exponents.
func (l layout) putStrategies(w *bitWriter, block int) {
	const d45 = 3
	for range l.channels() {
		w.put(d45*isFirst(block), 2)
	}
}

func isFirst(block int) int {
	if block == 0 {
		return 1
	}
	return 0
}

// putExponents writes the least bandwidth, and exponents that never change.
func (l layout) putExponents(w *bitWriter) {
	put := func(groups int) {
		const quietest, noChange = 15, 25*2 + 5*2 + 2
		w.put(quietest, 4)
		for range groups {
			w.put(noChange, 7)
		}
	}
	w.zeros(6 * l.channels()) // chbwcod
	for range l.channels() {
		put(6)
		w.zeros(2) // gainrng
	}
	if l.low == 1 {
		put(2)
	}
}

func putAC3(w *bitWriter, like []byte) {
	w.echo(like, 16)    // syncword
	w.zeros(16)         // crc1
	w.echo(like, 8+5+3) // fscod, frmsizecod, bsid, bsmod
	l := layout{mode: w.echo(like, 3)}
	w.echo(like, [8]int{0, 0, 2, 2, 2, 4, 2, 4}[l.mode]) // mix levels and the surround mode
	l.low = w.echo(like, 1)
	dialnorm := bitsAt(like, w.size, 5)
	for range l.programs() {
		w.put(dialnorm, 5)
		w.zeros(3) // compre, langcode, audprodie
	}
	w.zeros(5) // copyrightb, origbs, timecod1e, timecod2e, addbsie
	for block := range 6 {
		putAC3Block(w, l, block)
	}
}

func putAC3Block(w *bitWriter, l layout, block int) {
	first := isFirst(block)
	w.zeros(2*l.channels() + l.programs()) // blksw, dithflag, dynrnge
	w.put(first, 1)                        // cplstre
	w.zeros(first)                         // cplinu
	if l.mode == twoChannels {
		w.put(first, 1)    // rematstr
		w.zeros(4 * first) // rematflg
	}
	l.putStrategies(w, block)
	w.put(first, l.low) // lfeexpstr
	if block == 0 {
		l.putExponents(w)
	}
	w.put(first, 1)                               // baie
	w.zeros(11 * first)                           // the parameters of bit allocation
	w.put(first, 1)                               // snroffste
	w.zeros((6 + 7*(l.channels()+l.low)) * first) // csnroffst, and fsnroffst and fgaincod of each channel
	w.zeros(2)                                    // deltbaie, skiple
}

func putEAC3(w *bitWriter, like []byte, s codec.Syncframe) {
	w.echo(like, 16) // syncword
	if s.Dependent {
		w.put(1, 2) // strmtyp
	} else {
		w.put(0, 2)
	}
	w.echo(like, 3+11+2+2) // substreamid, frmsiz, fscod, numblkscod
	l := layout{mode: w.echo(like, 3), low: w.echo(like, 1)}
	w.echo(like, 5) // bsid
	for range l.programs() {
		w.echo(like, 5)                 // dialnorm
		w.echo(like, 8*w.echo(like, 1)) // compre also marks the last dependent substream.
	}
	if s.Dependent {
		w.echo(like, 16*w.echo(like, 1)) // chanmap
	}
	w.zeros(2) // mixmdate, infomdate
	if !s.Dependent && s.Blocks < 6 {
		w.zeros(1) // convsync
	}
	w.zeros(1) // addbsie
	putEAC3FrameFields(w, l, s)
	for block := range s.Blocks {
		w.zeros(l.channels() + l.programs() + 1) // dithflag, dynrnge, and spxinu or spxstre
		if l.mode == twoChannels {
			w.zeros(1 + 3*isFirst(block)) // four of rematflg, or rematstr
		}
		if block == 0 {
			l.putExponents(w)
		}
		if !s.Dependent {
			w.zeros(1) // convsnroffste
		}
	}
}

// putEAC3FrameFields writes audfrm.
func putEAC3FrameFields(w *bitWriter, l layout, s codec.Syncframe) {
	if s.Blocks == 6 {
		w.put(0b10, 2) // expstre, ahte
	}
	w.zeros(4)  // snroffststr, transproce, blkswe
	w.put(1, 1) // dithflage
	w.zeros(5)  // bamode, frmfgaincode, dbaflde, skipflde, spxattene
	if l.mode > 1 {
		w.zeros(s.Blocks) // cplinu, and then cplstre
	}
	for block := range s.Blocks {
		l.putStrategies(w, block)
	}
	for block := range s.Blocks {
		w.put(isFirst(block), l.low) // lfeexpstr
	}
	switch {
	case s.Dependent:
	case s.Blocks == 6:
		w.zeros(5 * l.channels()) // convexpstr
	default:
		w.zeros(1) // convexpstre
	}
	w.zeros(6 + 4) // frmcsnroffst, frmfsnroffst
	if s.Blocks > 1 {
		w.zeros(1) // blkstrtinfoe
	}
}
