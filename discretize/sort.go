package discretize

import (
	"cmp"
	"slices"
)

// sortedBy sorts items by a key that is never NaN, and returns them. Equal keys
// keep their order. Items are dealt into buckets by value, so smoothly spread
// keys take linear time.
func sortedBy[T any](items []T, key func(T) float64) []T {
	const rounds = 3 // a bucket that is still large by then is sorted by comparison
	dealSort(items, make([]T, len(items)), key, rounds)
	return items
}

func dealSort[T any](items, spare []T, key func(T) float64, rounds int) {
	const few, mostBuckets = 16, 1 << 13
	if len(items) <= few {
		for i := 1; i < len(items); i++ {
			item, v, j := items[i], key(items[i]), i
			for ; j > 0 && key(items[j-1]) > v; j-- {
				items[j] = items[j-1]
			}
			items[j] = item
		}
		return
	}
	low, high := key(items[0]), key(items[0])
	for _, item := range items {
		if v := key(item); v < low {
			low = v
		} else if v > high {
			high = v
		}
	}
	buckets := min(len(items), mostBuckets)
	scale := float64(buckets-1) / (high - low)
	if low == high {
		return
	} else if rounds == 0 || !(scale > 0 && scale < 1e300) {
		slices.SortStableFunc(items, func(a, b T) int { return cmp.Compare(key(a), key(b)) })
		return
	}
	next := make([]int32, buckets+1) // by bucket: where its next item goes
	for _, item := range items {
		next[1+int((key(item)-low)*scale)]++
	}
	for b := range buckets {
		next[b+1] += next[b]
	}
	for _, item := range items {
		b := int((key(item) - low) * scale)
		spare[next[b]] = item
		next[b]++
	}
	copy(items, spare)
	from := int32(0)
	for _, to := range next[:buckets] {
		if to-from > 1 {
			dealSort(items[from:to], spare[from:to], key, rounds-1)
		}
		from = to
	}
}
