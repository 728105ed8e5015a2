package simd

import "unsafe"

// Prefetch asks for a value to be brought into the cache, and does not wait for it.
func Prefetch[T any](p *T) { prefetch(unsafe.Pointer(p)) }
