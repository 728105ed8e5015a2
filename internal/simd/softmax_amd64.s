//go:build !purego

#include "textflag.h"

#define TERM(k) (32*(k))(R8)

// The even powers gather in Y4 and the odd ones in Y5. Y3 is the square.
#define FIRST(k) VMOVUPD TERM(k), Y4; VMOVUPD TERM(k+1), Y5
#define NEXT(k) VMULPD Y3, Y4, Y4; VMULPD Y3, Y5, Y5; VADDPD TERM(k), Y4, Y4; VADDPD TERM(k+1), Y5, Y5

// EXP sets Y4 to expPlain of Y0.
#define EXP \
	VCMPPD  $1, TERM(5), Y0, Y6; \
	VMULPD  TERM(1), Y0, Y1; \
	VADDPD  Y14, Y1, Y1; \
	VSUBPD  Y14, Y1, Y2; \
	VMULPD  TERM(3), Y2, Y3; \
	VMULPD  TERM(4), Y2, Y2; \
	VSUBPD  Y3, Y0, Y0; \
	VSUBPD  Y2, Y0, Y0; \
	VMULPD  Y0, Y0, Y3; \
	FIRST(9); \
	NEXT(11); \
	NEXT(13); \
	NEXT(15); \
	NEXT(17); \
	NEXT(19); \
	NEXT(21); \
	VMULPD  Y0, Y5, Y5; \
	VADDPD  Y5, Y4, Y4; \
	VPSLLQ  $52, Y1, Y1; \
	VPADDQ  Y15, Y1, Y1; \
	VMULPD  Y1, Y4, Y4; \
	VANDNPD Y4, Y6, Y4

// func softmaxAVX2(chance, q, total, terms *float64, run, size int)
// run and size are in bytes. Each phase is a loop of its own, short enough for
// several of its rounds to be under way at once.
TEXT ·softmaxAVX2(SB), NOSPLIT, $0-48
	MOVQ    chance+0(FP), DI
	MOVQ    q+8(FP), SI
	MOVQ    total+16(FP), DX
	MOVQ    terms+24(FP), R8
	MOVQ    run+32(FP), CX
	MOVQ    size+40(FP), R9
	VMOVUPD TERM(0), Y15
	VMOVUPD TERM(2), Y14
	XORQ    AX, AX

centre:
	VMOVUPD (SI)(AX*1), Y0
	MOVQ    AX, BX

largest:
	VMOVUPD (SI)(BX*1), Y1
	VMAXPD  Y0, Y1, Y0
	ADDQ    CX, BX
	CMPQ    BX, R9
	JLT     largest
	VMOVUPD Y0, (DX)(AX*1)
	MOVQ    AX, BX

subtract:
	VMOVUPD (SI)(BX*1), Y1
	VSUBPD  Y0, Y1, Y1
	VMOVUPD Y1, (SI)(BX*1)
	ADDQ    CX, BX
	CMPQ    BX, R9
	JLT     subtract
	ADDQ    $32, AX
	CMPQ    AX, CX
	JLT     centre
	XORQ    AX, AX
	VXORPD  Y13, Y13, Y13
	LEAQ    (CX)(CX*1), BX
	CMPQ    BX, R9
	JNE     exp

	// Of two values one is now 0, so only the other needs its exponential.
pair:
	LEAQ      (AX)(CX*1), BX
	VMOVUPD   (SI)(AX*1), Y7
	VMOVUPD   (SI)(BX*1), Y8
	VADDPD    Y7, Y8, Y0
	EXP
	VCMPPD    $0, Y13, Y7, Y7
	VCMPPD    $0, Y13, Y8, Y8
	VBLENDVPD Y7, Y15, Y4, Y7
	VBLENDVPD Y8, Y15, Y4, Y8
	VMOVUPD   Y7, (DI)(AX*1)
	VMOVUPD   Y8, (DI)(BX*1)
	ADDQ      $32, AX
	CMPQ      AX, CX
	JLT       pair
	XORQ      AX, AX
	JMP       normalise

exp:
	VMOVUPD (SI)(AX*1), Y0
	EXP
	VMOVUPD Y4, (DI)(AX*1)
	ADDQ    $32, AX
	CMPQ    AX, R9
	JLT     exp
	XORQ    AX, AX

normalise:
	VXORPD Y0, Y0, Y0
	MOVQ   AX, BX

sum:
	VADDPD (DI)(BX*1), Y0, Y0
	ADDQ   CX, BX
	CMPQ   BX, R9
	JLT    sum
	VPSUBQ TERM(6), Y0, Y1
	VPSRLQ $52, Y1, Y1      // k
	VPSLLQ $52, Y1, Y2
	VPSUBQ Y2, Y0, Y2       // m
	VSUBPD Y15, Y2, Y3
	VADDPD Y15, Y2, Y2
	VDIVPD Y2, Y3, Y2       // s
	VDIVPD Y0, Y15, Y7
	VMULPD Y2, Y2, Y6
	VMULPD Y6, Y6, Y3
	FIRST(23)
	NEXT(25)
	NEXT(27)
	NEXT(29)
	NEXT(31)
	VMULPD Y6, Y5, Y5
	VADDPD Y5, Y4, Y4
	VMULPD Y2, Y4, Y4
	VPOR   TERM(7), Y1, Y1
	VSUBPD TERM(7), Y1, Y1
	VMULPD TERM(8), Y1, Y1
	VADDPD Y1, Y4, Y4
	VMULPD Y13, Y0, Y0
	VADDPD Y0, Y4, Y4       // the log
	MOVQ   AX, BX

divide:
	VMOVUPD (SI)(BX*1), Y1
	VSUBPD  Y4, Y1, Y1
	VMOVUPD Y1, (SI)(BX*1)
	VMULPD  (DI)(BX*1), Y7, Y1
	VMOVUPD Y1, (DI)(BX*1)
	ADDQ    CX, BX
	CMPQ    BX, R9
	JLT     divide
	VADDPD  (DX)(AX*1), Y4, Y4
	VMOVUPD Y4, (DX)(AX*1)
	ADDQ    $32, AX
	CMPQ    AX, CX
	JLT     normalise
	VZEROUPPER
	RET
