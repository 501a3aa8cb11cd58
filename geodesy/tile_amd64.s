//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// A vector holds (x, y) of two vertices, and each term is broadcast to both.
#define TERM(k, dst) VBROADCASTF128 (tile_terms+16*k)(AX), dst

// sum = sum·u + term k
#define HORNER(k, sum) \
	TERM(k, Y7); \
	VMULPD Y1, sum, sum; \
	VADDPD Y7, sum, sum

// Y3 = Y3·v + row
#define ROW(row) \
	VMULPD Y2, Y3, Y3; \
	VADDPD row, Y3, Y3

// func evalAVX(t *tile, flat []float64, stride int) int
TEXT ·evalAVX(SB), NOSPLIT, $0-48
	MOVQ t+0(FP), AX
	MOVQ flat_base+8(FP), SI
	MOVQ flat_len+16(FP), CX
	MOVQ stride+32(FP), DX
	VBROADCASTF128 (tile_bounds+rectangle_minX)(AX), Y8
	VBROADCASTF128 (tile_bounds+rectangle_maxX)(AX), Y9
	VBROADCASTF128 tile_centre(AX), Y10
	XORQ BX, BX // index of the first vertex of the pair; DI is that of the second
	JMP  next

pair:
	LEAQ    (BX)(DX*1), DI
	CMPQ    DI, CX
	CMOVQGE BX, DI // the last vertex pairs with itself

load:
	VMOVUPD     (SI)(BX*8), X0
	VINSERTF128 $1, (SI)(DI*8), Y0, Y0
	VCMPPD      $0x1d, Y8, Y0, Y1 // ≥, and false for NaN
	VCMPPD      $0x11, Y9, Y0, Y2 // <
	VANDPD      Y1, Y2, Y1
	VMOVMSKPD   Y1, R8
	CMPL        R8, $15
	JNE         outside

	VSUBPD    Y10, Y0, Y0
	VMOVDDUP  Y0, Y1      // u
	VPERMILPD $15, Y0, Y2 // v
	TERM(0, Y3)
	TERM(1, Y4)
	HORNER(2, Y4)
	ROW(Y4)
	TERM(3, Y4)
	HORNER(4, Y4)
	HORNER(5, Y4)
	ROW(Y4)
	TERM(6, Y4)
	HORNER(7, Y4)
	HORNER(8, Y4)
	HORNER(9, Y4)
	ROW(Y4)
	TERM(10, Y4)
	HORNER(11, Y4)
	HORNER(12, Y4)
	HORNER(13, Y4)
	HORNER(14, Y4)
	ROW(Y4)
	VMOVUPD      X3, (SI)(BX*8)
	VEXTRACTF128 $1, Y3, (SI)(DI*8)
	LEAQ         (DI)(DX*1), BX

next:
	CMPQ BX, CX
	JLT  pair

done:
	VZEROUPPER
	MOVQ BX, ret+40(FP)
	RET

outside:
	// If the first vertex is inside, do it alone.
	ANDL $3, R8
	CMPL R8, $3
	JNE  done
	MOVQ BX, DI
	JMP  load
