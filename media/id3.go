package media

import "github.com/hlsplay/hlsplay/internal/format/id3"

// ID3Frame is one frame of an ID3v2 tag. Its strings are UTF-8, whatever
// encoding the tag has.
type ID3Frame struct {
	// ID is four characters, such as "TIT2" for the title, or three in version 2.2.
	ID string
	// Description tells frames of one ID apart. It is the description in TXXX,
	// WXXX, COMM, USLT, APIC and GEOB, and the owner in PRIV and UFID.
	Description string
	// Text is the value of a text frame (T...), the address in a link frame (W...),
	// or the words of COMM and USLT. Several values have a newline between them.
	Text string
	// MIMEType is the type of Data in APIC and GEOB.
	MIMEType string
	// Data is the picture or object of APIC and GEOB, and the value of PRIV and UFID.
	// Of a frame that is not named above, or is compressed, encrypted or
	// malformed, it is the whole body.
	Data []byte
}

// ParseID3 returns the frames of an ID3 tag of version 2.2, 2.3 or 2.4, such as the
// Data of an [ID3] sample. The frames do not share memory with tag. If the tag is
// damaged, it returns the frames before the damage with the error.
func ParseID3(tag []byte) ([]ID3Frame, error) {
	read, err := id3.Frames(tag)
	var frames []ID3Frame
	for _, frame := range read {
		frames = append(frames, ID3Frame(frame))
	}
	return frames, err
}
