//go:build !purego

#include "textflag.h"

// Both functions take the columns 16, 4, 2 and then 1 at a time, and hold them in
// registers while they pass over the rows. They return false at a row that starts
// after last. SI is the table, DI and BX the vectors, and R11 the columns left.

// ROW sets DX to where row AX starts, and Y8 to its weight.
#define ROW MOVL (R8)(AX*4), DX; IMULQ R10, DX; CMPQ DX, R12; JGT outside; VBROADCASTSD (R9)(AX*8), Y8
#define AGAIN(label) INCQ AX; CMPQ AX, CX; JLT label
#define TILE(n, narrower) CMPQ R11, $n; JLT narrower; XORQ AX, AX
#define ADVANCE(n, label) ADDQ $(8*n), SI; ADDQ $(8*n), DI; ADDQ $(8*n), BX; SUBQ $n, R11; JMP label

#define GATHER(at, sum) VMULPD at(SI)(DX*8), Y8, Y9; VADDPD Y9, sum, sum
#define SPREAD(at, slope, base) VMULPD slope, Y8, Y9; VADDPD base, Y9, Y9; VADDPD at(SI)(DX*8), Y9, Y9; VMOVUPD Y9, at(SI)(DX*8)

// func combineAVX(table *float64, last, width int, rows *int32, weights *float64, n int, dst *float64) (inside bool)
TEXT ·combineAVX(SB), NOSPLIT, $0-57
	MOVQ table+0(FP), SI
	MOVQ last+8(FP), R12
	MOVQ width+16(FP), R10
	MOVQ rows+24(FP), R8
	MOVQ weights+32(FP), R9
	MOVQ n+40(FP), CX
	MOVQ dst+48(FP), DI
	MOVQ R10, R11

tile16:
	TILE(16, tile4)
	VMOVUPD 0(DI), Y0
	VMOVUPD 32(DI), Y1
	VMOVUPD 64(DI), Y2
	VMOVUPD 96(DI), Y3

rows16:
	ROW
	GATHER(0, Y0)
	GATHER(32, Y1)
	GATHER(64, Y2)
	GATHER(96, Y3)
	AGAIN(rows16)
	VMOVUPD Y0, 0(DI)
	VMOVUPD Y1, 32(DI)
	VMOVUPD Y2, 64(DI)
	VMOVUPD Y3, 96(DI)
	ADVANCE(16, tile16)

tile4:
	TILE(4, tile2)
	VMOVUPD 0(DI), Y0

rows4:
	ROW
	GATHER(0, Y0)
	AGAIN(rows4)
	VMOVUPD Y0, 0(DI)
	ADVANCE(4, tile4)

tile2:
	TILE(2, tile1)
	VMOVUPD (DI), X0

rows2:
	ROW
	VMULPD (SI)(DX*8), X8, X9
	VADDPD X9, X0, X0
	AGAIN(rows2)
	VMOVUPD X0, (DI)
	ADVANCE(2, tile2)

tile1:
	TILE(1, done)
	VMOVSD (DI), X0

rows1:
	ROW
	VMULSD (SI)(DX*8), X8, X9
	VADDSD X9, X0, X0
	AGAIN(rows1)
	VMOVSD X0, (DI)
	ADVANCE(1, tile1)

done:
	VZEROUPPER
	MOVB $1, inside+56(FP)
	RET

outside:
	VZEROUPPER
	MOVB $0, inside+56(FP)
	RET

// func scatterAVX(table *float64, last, width int, rows *int32, weights *float64, n int, slope, base *float64) (inside bool)
TEXT ·scatterAVX(SB), NOSPLIT, $0-65
	MOVQ table+0(FP), SI
	MOVQ last+8(FP), R12
	MOVQ width+16(FP), R10
	MOVQ rows+24(FP), R8
	MOVQ weights+32(FP), R9
	MOVQ n+40(FP), CX
	MOVQ slope+48(FP), DI
	MOVQ base+56(FP), BX
	MOVQ R10, R11

tile16:
	TILE(16, tile4)
	VMOVUPD 0(DI), Y0
	VMOVUPD 32(DI), Y1
	VMOVUPD 64(DI), Y2
	VMOVUPD 96(DI), Y3
	VMOVUPD 0(BX), Y4
	VMOVUPD 32(BX), Y5
	VMOVUPD 64(BX), Y6
	VMOVUPD 96(BX), Y7

rows16:
	ROW
	SPREAD(0, Y0, Y4)
	SPREAD(32, Y1, Y5)
	SPREAD(64, Y2, Y6)
	SPREAD(96, Y3, Y7)
	AGAIN(rows16)
	ADVANCE(16, tile16)

tile4:
	TILE(4, tile2)
	VMOVUPD 0(DI), Y0
	VMOVUPD 0(BX), Y4

rows4:
	ROW
	SPREAD(0, Y0, Y4)
	AGAIN(rows4)
	ADVANCE(4, tile4)

tile2:
	TILE(2, tile1)
	VMOVUPD (DI), X0
	VMOVUPD (BX), X4

rows2:
	ROW
	VMULPD X0, X8, X9
	VADDPD X4, X9, X9
	VADDPD (SI)(DX*8), X9, X9
	VMOVUPD X9, (SI)(DX*8)
	AGAIN(rows2)
	ADVANCE(2, tile2)

tile1:
	TILE(1, done)
	VMOVSD (DI), X0
	VMOVSD (BX), X4

rows1:
	ROW
	VMULSD X0, X8, X9
	VADDSD X4, X9, X9
	VADDSD (SI)(DX*8), X9, X9
	VMOVSD X9, (SI)(DX*8)
	AGAIN(rows1)
	ADVANCE(1, tile1)

done:
	VZEROUPPER
	MOVB $1, inside+64(FP)
	RET

outside:
	VZEROUPPER
	MOVB $0, inside+64(FP)
	RET
