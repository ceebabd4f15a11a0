package media

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/format/scte35"
)

// Splice is what an SCTE-35 splice_info_section says.
type Splice struct {
	// Command is the splice_command_type: 0 for a heartbeat, 5 for splice_insert
	// and 6 for time_signal. Of any other command, nothing more is read.
	Command uint8
	// Out starts an ad, In returns from one, and Cancel withdraws an earlier
	// message. A time_signal has them from its Segmentations. One that ends an ad
	// and starts the next has both In and Out, and the EventID and Duration of
	// the new one. One that marks a programme or a chapter has none of them.
	Out, In, Cancel bool
	EventID         uint32
	// PTS is the time of the splice if HasPTS is set; otherwise the splice is
	// immediate. It is 33 bits at 90 kHz with pts_adjustment added, on the
	// encoder's clock and not on the samples' timeline. The player's events for
	// ad breaks give the position.
	PTS    int64
	HasPTS bool
	// Duration is the planned length of the ad, or zero if none is given.
	Duration time.Duration
	// AutoReturn tells that the ad ends after Duration with no further message.
	AutoReturn    bool
	Segmentations []Segmentation
}

// Segmentation is a segmentation_descriptor of SCTE-35.
type Segmentation struct {
	EventID uint32
	// Cancel withdraws the event. The fields below are then zero.
	Cancel bool
	// Type is the segmentation_type_id, such as 0x10 for the start of a programme
	// or 0x34 for the start of a provider's placement opportunity.
	Type uint8
	// Duration is zero if none is given.
	Duration time.Duration
	// UPID identifies the content, in the scheme that UPIDType names.
	UPIDType uint8
	UPID     []byte
}

// ParseSCTE35 reads a splice_info_section, such as the Data of an [SCTE35] sample
// or an SCTE35 attribute of a playlist's date range. The result does not share
// memory with section. It fails if the section is encrypted or its CRC is wrong.
func ParseSCTE35(section []byte) (Splice, error) {
	read, err := scte35.ParseSection(section)
	if err != nil {
		return Splice{}, err
	}
	splice := Splice{
		Command: read.Command, Out: read.Out, In: read.In, Cancel: read.Cancel, EventID: read.EventID,
		PTS: read.PTS, HasPTS: read.HasTime, Duration: read.Duration, AutoReturn: read.AutoReturn,
	}
	for _, segmentation := range read.Segmentations {
		splice.Segmentations = append(splice.Segmentations, Segmentation(segmentation))
	}
	return splice, nil
}
