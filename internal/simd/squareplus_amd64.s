//go:build !purego

#include "textflag.h"

// func squareplusAVX(x, slopes *float64, size int, offset, half float64)
// size is in bytes, and a multiple of 32.
TEXT ·squareplusAVX(SB), NOSPLIT, $0-40
	MOVQ         x+0(FP), SI
	MOVQ         slopes+8(FP), DI
	MOVQ         size+16(FP), CX
	VBROADCASTSD offset+24(FP), Y2
	VBROADCASTSD half+32(FP), Y3
	XORQ         AX, AX

vector:
	VMOVUPD (SI)(AX*1), Y0
	VMULPD  Y0, Y0, Y1
	VADDPD  Y2, Y1, Y1
	VSQRTPD Y1, Y1
	VADDPD  Y1, Y0, Y0
	VMULPD  Y3, Y0, Y0
	VMOVUPD Y0, (SI)(AX*1)
	TESTQ   DI, DI
	JZ      next
	VDIVPD  Y1, Y0, Y0
	VMOVUPD Y0, (DI)(AX*1)

next:
	ADDQ $32, AX
	CMPQ AX, CX
	JLT  vector
	VZEROUPPER
	RET
