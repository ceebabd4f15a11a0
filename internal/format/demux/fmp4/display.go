package fmp4

import (
	"github.com/hlsplay/hlsplay/internal/format/box"
	"github.com/hlsplay/hlsplay/media"
)

var identity = [9]int32{1 << 16, 0, 0, 0, 1 << 16, 0, 0, 0, 1 << 30}

// readMatrix reads the matrix of an mvhd or tkhd box. Both have it the same
// distance after their duration.
func readMatrix(header []byte, beforeDuration int) (matrix [9]int32, r reader) {
	const afterDuration = 16
	_, version, _ := fullBox(header)
	_, r.rest = afterDates(header)
	r.take(beforeDuration)
	r.versioned(version)
	r.take(afterDuration)
	for i := range matrix {
		matrix[i] = int32(r.u32())
	}
	if int64(matrix[0])*int64(matrix[4]) == int64(matrix[1])*int64(matrix[3]) {
		return identity, r // Some muxers leave it zero, which would show nothing.
	}
	return matrix, r
}

// readDisplay returns where a track's header and the movie's put its pictures.
func readDisplay(tkhd, mvhd []byte) media.Display {
	track, rest := readMatrix(tkhd, 4)
	movie, _ := readMatrix(mvhd, 0)
	d := media.Display{Width: rest.u32(), Height: rest.u32()}
	for i := range d.Matrix {
		row, column := i/3, i%3
		for k, fraction := range [...]int{16, 16, 30} {
			d.Matrix[i] += int32(int64(track[3*row+k]) * int64(movie[3*k+column]) >> fraction)
		}
	}
	return d
}

// displayFor returns the Display of a sample entry, or nil if its pictures are
// shown as they are. A header's size matters only with a clean aperture: without
// one it repeats the size of the pictures, which differs between variants.
func displayFor(d media.Display, children []byte) *media.Display {
	if box.Find(children, "clap") == nil {
		if d.Width, d.Height = 0, 0; d.Matrix == identity {
			return nil
		}
	}
	return &d
}
