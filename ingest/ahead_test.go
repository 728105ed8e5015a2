package ingest

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ddcflow/ddcflow/internal/testkit"
)

func TestReadingAheadKeepsTheOrderOfBatchesWarningsAndErrors(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{"1.csv": "a,b\n" + strings.Repeat("1,2\n", 2*batchRows+1), "2.csv": "a,b\n1,caf\xe9\n", "3.csv": "PK\x03\x04"} {
		testkit.Do(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	all, refusal := []string{"1.csv", "1.csv", "1.csv", "warning", "2.csv"}, errors.New("refused")
	for stop, want := range map[int]string{1: "refused", 3: "refused", 5: "refused", 6: "3.csv: this is a zip archive"} {
		var seen []string
		err := ReadFiles(t.Context(), []string{dir}, FileOptions{Warn: func(string) { seen = append(seen, "warning") }}, func(b *Batch) error {
			if seen = append(seen, filepath.Base(b.Place(0).File)); len(seen) == stop {
				return refusal
			}
			return nil
		})
		if !slices.Equal(seen, all[:min(stop, len(all))]) || err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("stopping at %d: saw %v, and then %v", stop, seen, err)
		}
	}
}
