package fmp4

// window is the bytes of a segment that are at hand: those of the current
// input, and before them those that were kept from earlier runs. Positions
// count from the start of the segment.
type window struct {
	data   []byte
	dataAt int64
	// held begins at heldAt. It reaches dataAt, or further once view has copied
	// the front of data to it.
	held   []byte
	heldAt int64
}

func (w *window) end() int64 { return w.dataAt + int64(len(w.data)) }

// view returns a range of the window. If that begins before dataAt, it is valid
// only until keep is called.
func (w *window) view(from, to int64) []byte {
	if from >= w.dataAt {
		return w.data[from-w.dataAt : to-w.dataAt : to-w.dataAt]
	}
	if reach := w.heldAt + int64(len(w.held)); to > reach {
		w.held = append(w.held, w.data[reach-w.dataAt:to-w.dataAt]...)
	}
	return w.held[from-w.heldAt : to-w.heldAt]
}

// keep ends a run. It copies the bytes from a position on, and forgets the rest.
func (w *window) keep(from int64) {
	end := w.end()
	from = min(max(from, w.heldAt), end)
	if rest := w.view(from, end); from > w.heldAt || from >= w.dataAt {
		w.held = append(w.held[:0], rest...)
	}
	w.heldAt, w.data, w.dataAt = from, nil, end
}
