package simd

const (
	// Lanes is the number of float32 in a Vector.
	Lanes = 8
	// Together is the number of columns that AddRows serves in one pass. They
	// share the loads of a row, and hide each other's wait for a bin just written.
	Together = 4
)

// Vector is what one row adds to the sums of its bin.
type Vector = [Lanes]float32

// Histograms holds, for each of a few columns and each bin, the sum of the rows'
// vectors and the number of rows in each class.
type Histograms struct {
	Sums   [Together][256]Vector
	Counts [][Together][256]int32 // by class
}

// Batch is some rows, each with a vector and a class.
type Batch struct {
	rows, classes      []int32
	vectors            []Vector
	lastRow, lastClass uint32
}

// NewBatch finds the bounds of the rows and classes once, for all the columns.
// The slices must not change while the batch is in use.
func NewBatch(rows, classes []int32, vectors []Vector) Batch {
	b := Batch{rows: rows, classes: classes[:len(rows)], vectors: vectors[:len(rows)]}
	for i, row := range rows {
		b.lastRow, b.lastClass = max(b.lastRow, uint32(row)), max(b.lastClass, uint32(b.classes[i]))
	}
	return b
}

// AddRows adds each row of a batch, in order, to the bin that each column gives it.
func (h *Histograms) AddRows(b *Batch, columns *[Together][]uint8) {
	if len(b.rows) == 0 {
		return
	}
	for _, bins := range columns {
		_, _ = bins[b.lastRow], &h.Counts[b.lastClass]
	}
	h.addRows(b, columns)
}

// AddCounts adds the count of each bin to its sum.
func AddCounts(sums, counts *[256]int32) { addCounts(sums, counts) }

func addCountsPlain(sums, counts *[256]int32) {
	for bin, n := range counts {
		sums[bin] += n
	}
}

func (h *Histograms) addRowsPlain(b *Batch, columns *[Together][]uint8) {
	for i, row := range b.rows {
		v, counts := &b.vectors[i], &h.Counts[b.classes[i]]
		for k, bins := range columns {
			s := &h.Sums[k][bins[row]]
			s[0], s[1], s[2], s[3] = s[0]+v[0], s[1]+v[1], s[2]+v[2], s[3]+v[3]
			s[4], s[5], s[6], s[7] = s[4]+v[4], s[5]+v[5], s[6]+v[6], s[7]+v[7]
			counts[k][bins[row]]++
		}
	}
}
