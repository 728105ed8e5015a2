//go:build !purego

#include "textflag.h"

#define TERM(offset, sum) \
	VMULPD offset(R13), Y8, Y9 \
	VADDPD Y9, sum, sum

#define START \
	MOVQ SI, R12         \
	LEAQ (BX)(R11*1), R13 \
	MOVQ k+32(FP), AX

#define STEP \
	ADDQ R10, R12 \
	ADDQ DX, R13  \
	DECQ AX

// func mulAddAVX(c, a, b *float64, m, k, stride, down, across int)
// The last three are in bytes, and stride is a multiple of 32. A row of c is
// done eight vectors at a time, and its remainder one at a time.
TEXT ·mulAddAVX(SB), NOSPLIT, $0-64
	MOVQ c+0(FP), DI
	MOVQ a+8(FP), SI
	MOVQ b+16(FP), BX
	MOVQ m+24(FP), CX
	MOVQ stride+40(FP), DX
	MOVQ down+48(FP), R9
	MOVQ across+56(FP), R10

row:
	XORQ R11, R11

block:
	LEAQ 256(R11), R8
	CMPQ R8, DX
	JGT  remainder
	VMOVUPD 0(DI), Y0
	VMOVUPD 32(DI), Y1
	VMOVUPD 64(DI), Y2
	VMOVUPD 96(DI), Y3
	VMOVUPD 128(DI), Y4
	VMOVUPD 160(DI), Y5
	VMOVUPD 192(DI), Y6
	VMOVUPD 224(DI), Y7
	START

wide:
	VBROADCASTSD (R12), Y8
	TERM(0, Y0)
	TERM(32, Y1)
	TERM(64, Y2)
	TERM(96, Y3)
	TERM(128, Y4)
	TERM(160, Y5)
	TERM(192, Y6)
	TERM(224, Y7)
	STEP
	JNZ wide
	VMOVUPD Y0, 0(DI)
	VMOVUPD Y1, 32(DI)
	VMOVUPD Y2, 64(DI)
	VMOVUPD Y3, 96(DI)
	VMOVUPD Y4, 128(DI)
	VMOVUPD Y5, 160(DI)
	VMOVUPD Y6, 192(DI)
	VMOVUPD Y7, 224(DI)
	ADDQ    $256, DI
	MOVQ    R8, R11
	JMP     block

remainder:
	CMPQ R11, DX
	JGE  next
	VMOVUPD (DI), Y0
	START

narrow:
	VBROADCASTSD (R12), Y8
	TERM(0, Y0)
	STEP
	JNZ narrow
	VMOVUPD Y0, (DI)
	ADDQ    $32, DI
	ADDQ    $32, R11
	JMP     remainder

next:
	ADDQ R9, SI
	DECQ CX
	JNZ  row
	VZEROUPPER
	RET
