//go:build !amd64 || purego

package geodesy

func (t *tile) eval(flat []float64, stride int) int { return t.evalPortable(flat, stride) }
