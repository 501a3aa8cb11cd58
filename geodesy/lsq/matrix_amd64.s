//go:build !purego

#include "textflag.h"

// One row of the tile gains its element of a times the panel's row in Y8 and Y9.
#define ROW(start, low, high) \
	VBROADCASTSD (SI)(start*8), Y10; \
	VMULPD       Y8, Y10, Y11;       \
	VMULPD       Y9, Y10, Y12;       \
	VADDPD       Y11, low, low;      \
	VADDPD       Y12, high, high

// func multiplyTileAVX(t *tile, a []float64, starts *[4]int, step int, panel []float64)
TEXT ·multiplyTileAVX(SB), NOSPLIT, $0-72
	MOVQ   t+0(FP), DI
	MOVQ   a_base+8(FP), SI
	MOVQ   starts+32(FP), AX
	MOVQ   step+40(FP), DX
	MOVQ   panel_base+48(FP), BX
	MOVQ   panel_len+56(FP), CX
	MOVQ   0(AX), R8
	MOVQ   8(AX), R9
	MOVQ   16(AX), R10
	MOVQ   24(AX), R11
	VXORPD Y0, Y0, Y0
	VXORPD Y1, Y1, Y1
	VXORPD Y2, Y2, Y2
	VXORPD Y3, Y3, Y3
	VXORPD Y4, Y4, Y4
	VXORPD Y5, Y5, Y5
	VXORPD Y6, Y6, Y6
	VXORPD Y7, Y7, Y7

next:
	VMOVUPD (BX), Y8
	VMOVUPD 32(BX), Y9
	ROW(R8, Y0, Y1)
	ROW(R9, Y2, Y3)
	ROW(R10, Y4, Y5)
	ROW(R11, Y6, Y7)
	LEAQ    (SI)(DX*8), SI
	ADDQ    $64, BX
	SUBQ    $8, CX
	JG      next

	VMOVUPD Y0, (DI)
	VMOVUPD Y1, 32(DI)
	VMOVUPD Y2, 64(DI)
	VMOVUPD Y3, 96(DI)
	VMOVUPD Y4, 128(DI)
	VMOVUPD Y5, 160(DI)
	VMOVUPD Y6, 192(DI)
	VMOVUPD Y7, 224(DI)
	VZEROUPPER
	RET
