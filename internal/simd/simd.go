// Package simd has the few loops that vector instructions speed up. Each gives
// the same bits as its plain twin.
package simd
