//go:build (amd64 || arm64) && !purego

package simd

import "unsafe"

//go:noescape
func prefetch(p unsafe.Pointer)
