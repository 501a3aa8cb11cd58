//go:build !purego

package geodesy

import "golang.org/x/sys/cpu"

// evalAVX is evalPortable on two vertices at a time, without fused operations.
//
//go:noescape
func evalAVX(t *tile, flat []float64, stride int) int

func (t *tile) eval(flat []float64, stride int) int {
	if cpu.X86.HasAVX {
		return evalAVX(t, flat, stride)
	}
	return t.evalPortable(flat, stride)
}
