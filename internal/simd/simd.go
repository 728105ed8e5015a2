// Package simd has the few loops that vector instructions speed up, and a hint
// to the cache. Each loop gives the same bits as its plain twin.
package simd
