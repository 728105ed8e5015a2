//go:build !purego

#include "textflag.h"

// ADD adds row AX, whose vector is Y0 and whose class has the counts at DX, to column k.
#define ADD(bins, k) \
	MOVBQZX (bins)(AX*1), R13         \
	INCL    (k*1024)(DX)(R13*4)       \
	SHLQ    $5, R13                   \
	VADDPS  (k*8192)(DI)(R13*1), Y0, Y1 \
	VMOVUPS Y1, (k*8192)(DI)(R13*1)

// func addRowsAVX(sums *float32, counts *int32, columns *[4][]uint8, rows, classes *int32, vectors *float32, n int)
TEXT ·addRowsAVX(SB), NOSPLIT, $0-56
	MOVQ sums+0(FP), DI
	MOVQ counts+8(FP), R12
	MOVQ columns+16(FP), AX
	MOVQ 0(AX), R8
	MOVQ 24(AX), R9
	MOVQ 48(AX), R10
	MOVQ 72(AX), R11
	MOVQ rows+24(FP), BX
	MOVQ classes+32(FP), R14
	MOVQ vectors+40(FP), SI
	XORQ CX, CX

row:
	MOVL    (BX)(CX*4), AX
	MOVL    (R14)(CX*4), DX
	SHLQ    $12, DX
	ADDQ    R12, DX
	VMOVUPS (SI), Y0
	ADD(R8, 0)
	ADD(R9, 1)
	ADD(R10, 2)
	ADD(R11, 3)
	ADDQ    $32, SI
	INCQ    CX
	CMPQ    CX, n+48(FP)
	JLT     row
	VZEROUPPER
	RET

// func addCountsAVX2(sums, counts *[256]int32)
TEXT ·addCountsAVX2(SB), NOSPLIT, $0-16
	MOVQ sums+0(FP), DI
	MOVQ counts+8(FP), SI
	XORQ AX, AX

vector:
	VMOVDQU (DI)(AX*1), Y0
	VPADDD  (SI)(AX*1), Y0, Y0
	VMOVDQU Y0, (DI)(AX*1)
	ADDQ    $32, AX
	CMPQ    AX, $1024
	JLT     vector
	VZEROUPPER
	RET
