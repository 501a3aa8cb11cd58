//go:build !amd64 || purego

package lsq

func multiplyTile(t *tile, a []float64, starts *[tileRows]int, step int, panel []float64) {
	multiplyTilePortable(t, a, starts, step, panel)
}
