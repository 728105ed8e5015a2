//go:build !purego

#include "textflag.h"

// func sparseRowsSSE(dst []float64, starts []int, cols []int32, vals, x []float64, scale float64) (inside bool)
TEXT ·sparseRowsSSE(SB), NOSPLIT, $0-129
	MOVQ  dst_base+0(FP), DI
	MOVQ  dst_len+8(FP), CX
	MOVQ  starts_base+24(FP), R8
	MOVQ  cols_base+48(FP), R9
	MOVQ  cols_len+56(FP), R12
	MOVQ  vals_base+72(FP), R10
	MOVQ  x_base+96(FP), SI
	MOVQ  x_len+104(FP), R13
	MOVSD scale+120(FP), X2
	MOVB  $0, inside+128(FP)
	MOVQ  (R8), AX
	XORQ  BX, BX
	JMP   next

row:
	MOVQ  8(R8)(BX*8), R11
	CMPQ  R11, R12
	JHI   outside
	XORPS X0, X0
	CMPQ  AX, R11
	JGE   store
	PCALIGN $32

entry:
	MOVL  (R9)(AX*4), DX
	CMPQ  DX, R13
	JCC   outside
	MOVSD (SI)(DX*8), X1
	MULSD (R10)(AX*8), X1
	ADDSD X1, X0
	INCQ  AX
	CMPQ  AX, R11
	JLT   entry

store:
	MULSD X2, X0
	MOVSD X0, (DI)(BX*8)
	INCQ  BX

next:
	CMPQ BX, CX
	JLT  row
	MOVB $1, inside+128(FP)

outside:
	RET
