//go:build !purego

package lsq

import "golang.org/x/sys/cpu"

// multiplyTileAVX is multiplyTilePortable on four columns at a time.
//
//go:noescape
func multiplyTileAVX(t *tile, a []float64, starts *[tileRows]int, step int, panel []float64)

func multiplyTile(t *tile, a []float64, starts *[tileRows]int, step int, panel []float64) {
	if cpu.X86.HasAVX {
		multiplyTileAVX(t, a, starts, step, panel)
	} else {
		multiplyTilePortable(t, a, starts, step, panel)
	}
}
