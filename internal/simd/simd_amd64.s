//go:build !purego

#include "textflag.h"

// func addRowsAVX(table, rows *float32, bins *uint8, n, stride int)
// stride is in bytes, and a multiple of 32.
TEXT ·addRowsAVX(SB), NOSPLIT, $0-40
	MOVQ table+0(FP), DI
	MOVQ rows+8(FP), SI
	MOVQ bins+16(FP), BX
	MOVQ n+24(FP), CX
	MOVQ stride+32(FP), DX

row:
	MOVBQZX (BX), AX
	IMULQ   DX, AX
	ADDQ    DI, AX
	XORQ    R8, R8

vector:
	VMOVUPS (AX)(R8*1), Y0
	VADDPS  (SI)(R8*1), Y0, Y0
	VMOVUPS Y0, (AX)(R8*1)
	ADDQ    $32, R8
	CMPQ    R8, DX
	JLT     vector

	ADDQ DX, SI
	INCQ BX
	DECQ CX
	JNZ  row
	VZEROUPPER
	RET
