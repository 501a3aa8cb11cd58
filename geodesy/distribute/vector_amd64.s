//go:build !purego

#include "textflag.h"

// One register holds a quad. Nothing here fuses a multiply with an add, so that
// hornerAVX and combineAVX give the bits of their portable twins.

// func hornerAVX(result, terms *quad, degree int, u, v float64)
TEXT ·hornerAVX(SB), NOSPLIT, $0-40
	MOVQ         terms+8(FP), SI
	MOVQ         degree+16(FP), DX
	VBROADCASTSD u+24(FP), Y2
	VBROADCASTSD v+32(FP), Y3
	VMOVUPD      (SI), Y0
	XORQ         BX, BX

row:
	CMPQ    BX, DX
	JGE     done
	INCQ    BX
	MOVQ    BX, CX
	ADDQ    $32, SI
	VMOVUPD (SI), Y1

term:
	ADDQ   $32, SI
	VMULPD Y2, Y1, Y1
	VADDPD (SI), Y1, Y1
	DECQ   CX
	JNZ    term
	VMULPD Y3, Y0, Y0
	VADDPD Y1, Y0, Y0
	JMP    row

done:
	MOVQ    result+0(FP), DI
	VMOVUPD Y0, (DI)
	VZEROUPPER
	RET

// func combineAVX(result *quad, factors *float64, values *quad, n int), n > 0
TEXT ·combineAVX(SB), NOSPLIT, $0-32
	MOVQ   factors+8(FP), AX
	MOVQ   values+16(FP), SI
	MOVQ   n+24(FP), CX
	VXORPD Y0, Y0, Y0

term:
	VBROADCASTSD (AX), Y1
	VMULPD       (SI), Y1, Y1
	VADDPD       Y1, Y0, Y0
	ADDQ         $8, AX
	ADDQ         $32, SI
	DECQ         CX
	JNZ          term
	MOVQ         result+0(FP), DI
	VMOVUPD      Y0, (DI)
	VZEROUPPER
	RET

// Adds the products of Y8 and Y9 with eight elements of a vector to two sums.
#define PRODUCTS(vector, first, second) \
	VMULPD (vector)(AX*8), Y8, Y10;   \
	VMULPD 32(vector)(AX*8), Y9, Y11; \
	VADDPD Y10, first, first;         \
	VADDPD Y11, second, second

// func dot4AVX(sums *[4]float64, x, a, b, c, d *float64, n int), n a positive multiple of 8
TEXT ·dot4AVX(SB), NOSPLIT, $0-56
	MOVQ   x+8(FP), SI
	MOVQ   a+16(FP), R8
	MOVQ   b+24(FP), R9
	MOVQ   c+32(FP), R10
	MOVQ   d+40(FP), R11
	MOVQ   n+48(FP), CX
	XORQ   AX, AX
	VXORPD Y0, Y0, Y0
	VXORPD Y1, Y1, Y1
	VXORPD Y2, Y2, Y2
	VXORPD Y3, Y3, Y3
	VXORPD Y4, Y4, Y4
	VXORPD Y5, Y5, Y5
	VXORPD Y6, Y6, Y6
	VXORPD Y7, Y7, Y7

eight:
	VMOVUPD (SI)(AX*8), Y8
	VMOVUPD 32(SI)(AX*8), Y9
	PRODUCTS(R8, Y0, Y4)
	PRODUCTS(R9, Y1, Y5)
	PRODUCTS(R10, Y2, Y6)
	PRODUCTS(R11, Y3, Y7)
	ADDQ    $8, AX
	CMPQ    AX, CX
	JLT     eight

	VADDPD     Y4, Y0, Y0
	VADDPD     Y5, Y1, Y1
	VADDPD     Y6, Y2, Y2
	VADDPD     Y7, Y3, Y3
	VHADDPD    Y1, Y0, Y0
	VHADDPD    Y3, Y2, Y2
	VPERM2F128 $0x20, Y2, Y0, Y1
	VPERM2F128 $0x31, Y2, Y0, Y3
	VADDPD     Y3, Y1, Y0
	MOVQ       sums+0(FP), DI
	VMOVUPD    Y0, (DI)
	VZEROUPPER
	RET
