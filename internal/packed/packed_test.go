package packed

import (
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ddcflow/ddcflow/internal/testkit"
)

// drawWords returns up to three blocks, with a drawn number of distinct words.
func drawWords(t *rapid.T) []uint64 {
	random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
	pool := make([]uint64, rapid.SampledFrom([]int{1, 2, 255, 256, 257, 5000}).Draw(t, "distinct"))
	for i := range pool {
		pool[i] = random.Uint64() >> random.IntN(65)
	}
	words := make([]uint64, rapid.SampledFrom([]int{0, 1, 300, BlockLen, BlockLen + 1, 3 * BlockLen}).Draw(t, "length"))
	for i := range words {
		words[i] = pool[random.IntN(len(pool))]
	}
	return words
}

func floatsOf(words []uint64) []float64 {
	values := make([]float64, len(words))
	copy(wordsOf(values), words)
	return values
}

func TestFloatsComeBackBitForBit(t *testing.T) {
	t.Cleanup(Squeeze())
	testkit.Check(t, func(t *rapid.T) {
		words := drawWords(t)
		values := floatsOf(words)
		f := new(Store).Floats(values)
		clear(values)
		if !slices.Equal(wordsOf(testkit.Must(f.All())(t)), words) {
			t.Fatal("All differs")
		}
		rows := rapid.SliceOf(rapid.Int32Range(-1, int32(len(words))-1)).Draw(t, "rows")
		if rapid.Bool().Draw(t, "sorted") {
			slices.Sort(rows)
		}
		for i, v := range testkit.Must(f.Take(rows))(t) {
			if row := rows[i]; row < 0 && !math.IsNaN(v) || row >= 0 && math.Float64bits(v) != words[row] {
				t.Fatalf("row %d is %v", row, v)
			}
		}
	})
}

func TestAVectorIsASliceWhateverIsSwept(t *testing.T) {
	t.Cleanup(Squeeze())
	spilled := 0
	testkit.Check(t, func(t *rapid.T) {
		pool, plain := &Pool{}, make([]uint64, 8*BlockLen)
		v := pool.Vector()
		for range 8 {
			first := rapid.IntRange(0, 5*BlockLen).Draw(t, "first")
			for i, word := range drawWords(t) {
				*v.At(int32(first + i)) += word
				plain[first+i] += word
			}
			pool.Sweep()
			for row, want := range plain {
				if got := v.Get(int32(row)); got != want {
					t.Fatalf("row %d is %d, not %d", row, got, want)
				}
			}
		}
		if testkit.Do(t, pool.Err()); slices.ContainsFunc(v.pages, func(g page) bool { return g.packed != nil && g.packed.file != nil }) {
			spilled++
		}
	})
	if spilled == 0 {
		t.Error("no page ever went to a file")
	}
}

func distinctValues() []float64 {
	values := make([]float64, 2*BlockLen)
	for i := range values {
		values[i] = float64(i)
	}
	return values
}

func TestADamagedFileIsAnError(t *testing.T) {
	t.Cleanup(Squeeze())
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	pool := &Pool{}
	f, v := pool.Floats(distinctValues()), pool.Vector()
	for row := range int32(5 * BlockLen) {
		*v.At(row) = uint64(row)
		pool.Sweep()
	}
	if left := testkit.Must(os.ReadDir(dir))(t); len(left) > 0 {
		t.Errorf("%s would outlast a crash", left[0].Name())
	}
	for _, b := range []*block{&f.blocks[1], v.pages[1].packed} {
		testkit.Must(b.file.WriteAt([]byte{0xff}, b.at+9))(t)
	}
	_, all := f.All()
	_, take := f.Take([]int32{BlockLen})
	v.Get(BlockLen)
	for _, err := range []error{all, take, pool.Err()} {
		if err == nil || !strings.Contains(err.Error(), dir+": its checksum is wrong") {
			t.Errorf("got %v", err)
		}
	}
}

func TestWithoutATemporaryFolderBlocksStayInMemory(t *testing.T) {
	t.Cleanup(Squeeze())
	t.Setenv("TMPDIR", filepath.Join(t.TempDir(), "absent"))
	var s Store
	if got := testkit.Must(s.Floats(distinctValues()).All())(t); !slices.Equal(got, distinctValues()) {
		t.Error("the values differ")
	}
	if !strings.Contains(s.Warning(), "absent takes no temporary file (no such file or directory); set TMPDIR") {
		t.Errorf("the warning is %q", s.Warning())
	}
}
