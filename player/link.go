package player

import "github.com/hlsplay/hlsplay/abr"

// link is the estimate of the network.
type link struct {
	estimator abr.Estimator
	estimate  abr.Estimate
	unseen    []abr.Transfer // transfers that the estimator has yet to be shown
	slow      int            // transfers since the last instant one
}

const (
	// instantRate is that of one transfer, in bits a second, which shows that the
	// origin is near and does not throttle its connections.
	instantRate = 1e9
	// slowRun is how many slower transfers in a row outweigh that. Fewer may only have
	// waited for the processor.
	slowRun = 8
)

// mayBeInstant reports whether some recent transfer has been instant, or too few have ended to tell.
func (l *link) mayBeInstant() bool { return l.slow < slowRun }

// observe takes a transfer. While the sink blocks, the estimator is left alone.
func (l *link) observe(transfer abr.Transfer, blocked bool) {
	if l.slow++; float64(8*transfer.Bytes) >= instantRate*transfer.End.Sub(transfer.Start).Seconds() {
		l.slow = 0
	}
	if l.unseen = append(l.unseen, transfer); !blocked {
		l.catchUp()
	}
}

func (l *link) catchUp() {
	for _, transfer := range l.unseen {
		l.estimator.Observe(transfer)
		l.estimate = l.estimator.Estimate()
	}
	l.unseen = l.unseen[:0]
}
