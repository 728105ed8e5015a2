//go:build !(amd64 || arm64) || purego

package simd

import "unsafe"

func prefetch(unsafe.Pointer) {}
