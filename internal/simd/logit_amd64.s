//go:build !purego

#include "textflag.h"

#define TERM(j, to) VBROADCASTSD (8*j)(DI), to

// REDUCE splits a vector into a power of 2, and a rest r with its square.
// A NaN passes the bounds, as their second operand.
#define REDUCE(from, r, power, square) \
	VMAXPD from, Y12, r       \
	VMINPD r, Y13, r          \
	TERM(2, Y10)              \
	VMULPD Y10, r, power      \
	VADDPD Y14, power, power  \
	VSUBPD Y14, power, square \
	TERM(4, Y10)              \
	VMULPD square, Y10, Y10   \
	VSUBPD Y10, r, r          \
	TERM(5, Y10)              \
	VMULPD square, Y10, Y10   \
	VSUBPD Y10, r, r          \
	VMULPD r, r, square       \
	VPSLLQ $52, power, power

// HORNER takes one step in a series, for both vectors.
#define HORNER(j, first, second) \
	TERM(j, Y10)              \
	VMULPD Y2, first, first   \
	VMULPD Y7, second, second \
	VADDPD Y10, first, first  \
	VADDPD Y10, second, second

#define FINISH(r, power, even, odd, to) \
	VMULPD  r, odd, odd       \
	VADDPD  odd, even, even   \
	VMULPD  power, even, even \
	VMOVUPD even, to

// func exponentiateAVX2(x *float64, size int, terms *float64)
// size is in bytes, and a multiple of 64.
TEXT ·exponentiateAVX2(SB), NOSPLIT, $0-24
	MOVQ x+0(FP), SI
	MOVQ size+8(FP), CX
	MOVQ terms+16(FP), DI
	TERM(0, Y12)
	TERM(1, Y13)
	TERM(3, Y14)

pair:
	REDUCE(0(SI), Y0, Y1, Y2)
	REDUCE(32(SI), Y5, Y6, Y7)
	TERM(6, Y3)
	TERM(7, Y4)
	TERM(6, Y8)
	TERM(7, Y9)
	HORNER(8, Y3, Y8)
	HORNER(9, Y4, Y9)
	HORNER(10, Y3, Y8)
	HORNER(11, Y4, Y9)
	HORNER(12, Y3, Y8)
	HORNER(13, Y4, Y9)
	HORNER(14, Y3, Y8)
	HORNER(15, Y4, Y9)
	HORNER(16, Y3, Y8)
	HORNER(17, Y4, Y9)
	HORNER(18, Y3, Y8)
	HORNER(19, Y4, Y9)
	FINISH(Y0, Y1, Y3, Y4, 0(SI))
	FINISH(Y5, Y6, Y8, Y9, 32(SI))
	ADDQ $64, SI
	SUBQ $64, CX
	JGT  pair
	VZEROUPPER
	RET

#define PRODUCT(at, sum) \
	VMOVUPD at(SI)(AX*1), Y4     \
	VMULPD  at(BX)(AX*1), Y4, Y4 \
	VMULPD  at(DX)(AX*1), Y4, Y4 \
	VADDPD  Y4, sum, sum

// func weightedDotAVX(sums, w, a, b *float64, size int)
// size is in bytes, and a multiple of 128.
TEXT ·weightedDotAVX(SB), NOSPLIT, $0-40
	MOVQ   sums+0(FP), DI
	MOVQ   w+8(FP), SI
	MOVQ   a+16(FP), BX
	MOVQ   b+24(FP), DX
	MOVQ   size+32(FP), CX
	VXORPD Y0, Y0, Y0
	VXORPD Y1, Y1, Y1
	VXORPD Y2, Y2, Y2
	VXORPD Y3, Y3, Y3
	XORQ   AX, AX

strands:
	PRODUCT(0, Y0)
	PRODUCT(32, Y1)
	PRODUCT(64, Y2)
	PRODUCT(96, Y3)
	ADDQ    $128, AX
	CMPQ    AX, CX
	JLT     strands
	VMOVUPD Y0, 0(DI)
	VMOVUPD Y1, 32(DI)
	VMOVUPD Y2, 64(DI)
	VMOVUPD Y3, 96(DI)
	VZEROUPPER
	RET
