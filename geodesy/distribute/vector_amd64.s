//go:build !purego

#include "textflag.h"

// One register holds a quad. Nothing here fuses a multiply with an add, so that
// hornerAVX, combineAVX and addAVX give the bits of their portable twins.

// STEPn takes n steps of Horner's rule in u, from the term after an offset.
#define STEP1(offset) VMULPD Y2, Y1, Y1; VADDPD (offset+32)(SI), Y1, Y1
#define STEP2(offset) STEP1(offset); STEP1(offset+32)
#define STEP4(offset) STEP2(offset); STEP2(offset+64)

// A row of a degree starts at a term, and ends with a step in v.
#define ROW(degree, term) CMPQ DX, $degree; JLT done; VMOVUPD (32*term)(SI), Y1
#define NEXT VMULPD Y3, Y0, Y0; VADDPD Y1, Y0, Y0

// func hornerAVX(result, terms *quad, degree int, u, v float64)
TEXT ·hornerAVX(SB), NOSPLIT, $0-40
	MOVQ         terms+8(FP), SI
	MOVQ         degree+16(FP), DX
	VBROADCASTSD u+24(FP), Y2
	VBROADCASTSD v+32(FP), Y3
	VMOVUPD      (SI), Y0

	// Nearly all leaves have a degree of 7 or less.
	ROW(1, 1); STEP1(32); NEXT
	ROW(2, 3); STEP2(96); NEXT
	ROW(3, 6); STEP2(192); STEP1(256); NEXT
	ROW(4, 10); STEP4(320); NEXT
	ROW(5, 15); STEP4(480); STEP1(608); NEXT
	ROW(6, 21); STEP4(672); STEP2(800); NEXT
	ROW(7, 28); STEP4(896); STEP2(1024); STEP1(1088); NEXT
	ADDQ $(32*35), SI
	MOVQ $7, BX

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

// Points a register at the source whose index lies at an offset from BX.
#define SOURCE(offset, register) \
	MOVLQSX offset(BX), register;             \
	LEAQ    (register)(register*2), register; \
	SHLQ    $4, register;                     \
	ADDQ    SI, register

// Adds a source's value to Y0, times the lane of Y3 that a mask selects.
#define WEIGH(mask, register) \
	VPERMPD $mask, Y3, Y4;      \
	VMULPD  (register), Y4, Y4; \
	VADDPD  Y4, Y0, Y0

// func addAVX(total *quad, sources *source, chosen []int32, x, y float64, kernel int)
TEXT ·addAVX(SB), NOSPLIT, $0-64
	MOVQ         total+0(FP), DI
	MOVQ         sources+8(FP), SI
	MOVQ         chosen_base+16(FP), BX
	MOVQ         chosen_len+24(FP), CX
	VBROADCASTSD x+40(FP), Y1
	VBROADCASTSD y+48(FP), Y2
	MOVQ         kernel+56(FP), DX
	VUNPCKLPD    Y2, Y1, Y1
	MOVQ         $0x3FF0000000000000, AX
	VMOVQ        AX, X2
	VBROADCASTSD X2, Y2
	VMOVUPD      (DI), Y0
	TESTQ        CX, CX
	JZ           done

	// Four sources a round. In the last, the first stands in for missing ones.
four:
	SOURCE(0, R8)
	MOVQ R8, R9
	MOVQ R8, R10
	MOVQ R8, R11
	CMPQ CX, $2
	JLT  distances
	SOURCE(4, R9)
	CMPQ CX, $3
	JLT  distances
	SOURCE(8, R10)
	CMPQ CX, $4
	JLT  distances
	SOURCE(12, R11)

distances:
	VMOVUPD     32(R8), X3
	VMOVUPD     32(R9), X4
	VINSERTF128 $1, 32(R10), Y3, Y3
	VINSERTF128 $1, 32(R11), Y4, Y4
	VSUBPD      Y1, Y3, Y3
	VSUBPD      Y1, Y4, Y4
	VMULPD      Y3, Y3, Y3
	VMULPD      Y4, Y4, Y4
	VUNPCKLPD   Y4, Y3, Y5
	VUNPCKHPD   Y4, Y3, Y3
	VADDPD      Y3, Y5, Y3
	CMPQ        DX, $2
	JEQ         invert
	VSQRTPD     Y3, Y3
	JGT         weigh
	TESTQ       DX, DX
	JZ          invert
	VSQRTPD     Y3, Y4
	VMULPD      Y4, Y3, Y3

invert:
	VDIVPD Y3, Y2, Y3

weigh:
	WEIGH(0x00, R8)
	CMPQ CX, $2
	JLT  done
	WEIGH(0x55, R9)
	CMPQ CX, $3
	JLT  done
	WEIGH(0xAA, R10)
	CMPQ CX, $4
	JLT  done
	WEIGH(0xFF, R11)
	ADDQ $16, BX
	SUBQ $4, CX
	JNZ  four

done:
	VMOVUPD Y0, (DI)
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
