package walk

// Phase is the state of a [Cursor].
type Phase int

// The phases. Only in Following may adaptation choose the next segment's variant.
const (
	Unplaced  Phase = iota // it has yet to find its start
	Following              // it goes from segment to segment
	Waiting                // the next segment's variant is settled, and its request is still to be made
	Switching              // the next request replaces what is buffered, from another playlist
	Rewinding              // a switch has stepped back for a keyframe, and has yet to regain its place
	Ended                  // its playlist has been given up
)

// cause is what changes a cursor's phase.
type cause int

const (
	reset cause = iota
	placed
	held
	passed      // a request has been made, at or beyond where a rewind began
	passedShort // a request has been made, short of that
	interrupted
	switched
	steppedBack
	abandoned
)

// after is the one function that changes a phase.
func (p Phase) after(c cause) Phase {
	switch {
	case c == reset:
		return Unplaced
	case c == abandoned:
		return Ended
	case c == interrupted:
		return Switching
	case p == Ended:
		return Ended
	case c == placed, c == passed:
		return Following
	case c == passedShort, c == steppedBack && p != Switching:
		return Rewinding
	case c == held && p == Following, c == switched && p == Switching:
		return Waiting
	}
	return p
}
