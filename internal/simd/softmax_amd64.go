//go:build !purego

package simd

import "golang.org/x/sys/cpu"

// softmaxVectors has each of softmaxTerms in every lane.
var softmaxVectors = func() (vectors [len(softmaxTerms)][doubles]float64) {
	for k, term := range softmaxTerms {
		vectors[k] = [doubles]float64{term, term, term, term}
	}
	return vectors
}()

func softmax(chance, q, total []float64) {
	if cpu.X86.HasAVX2 {
		softmaxAVX2(&chance[0], &q[0], &total[0], &softmaxVectors[0][0], len(total)*8, len(q)*8)
	} else {
		softmaxPlain(chance, q, total)
	}
}

//go:noescape
func softmaxAVX2(chance, q, total, terms *float64, run, size int)
