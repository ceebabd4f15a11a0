package demuxed

// Lease counts the users of the pooled memory behind some samples. A nil Lease
// stands for memory that the garbage collector looks after.
type Lease struct {
	users int
	free  func()
}

// NewLease returns a lease that the caller holds until it calls Release. free
// is called when the last user has gone.
func NewLease(free func()) *Lease { return &Lease{users: 1, free: free} }

// Retain adds one use.
func (l *Lease) Retain() {
	if l != nil {
		l.users++
	}
}

// Release gives up one use.
func (l *Lease) Release() {
	if l == nil {
		return
	}
	if l.users--; l.users == 0 {
		l.free()
	}
}
