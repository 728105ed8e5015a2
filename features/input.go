package features

import (
	"errors"
	"math"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/scalar"
)

// input is one fold's view of a batch.
type input struct {
	*fold
	cells, keys cells
	picked      []float64 // the result of where, or nil
	found       []value   // in the current run

	slot  int32   // unless the fold has by
	seen  *names  // else its keys
	slots []int32 // and theirs
}

// memo holds what the texts of an action or a date stand for. Such texts are few, and slow to read.
type memo struct {
	texts  names
	values []value // missing for a text that is refused
}

const largestMemo = 1 << 14

// readValues fills in.found, and notes the faults of rows that had none.
func (o *observer) readValues(in *input, first int) {
	typed := in.cells.numbers != nil && in.actions == nil && in.kind <= expr.Number
	numbers, faults := o.work.numbers, o.work.faults
	if typed {
		in.cells.numbers(numbers, first)
	}
	if typed && in.picked == nil && in.op != opCount && allAddends(numbers, in.found) {
		return
	}
	known := o.memoOf(in.fold)
	clear(in.found)
	o.work.filled = in.cells.filled(o.work.filled, first, len(in.found), in.op == opCount)
	for _, row := range o.work.filled {
		switch i := int(row); {
		case in.picked != nil && !expr.Holds(in.picked[first+i]), faults[i] != nil:
		case in.op == opCount:
			in.found[i] = numberValue(1)
		case typed && math.Abs(numbers[i]) <= largestAddend:
			in.found[i] = numberValue(numbers[i])
		default:
			text := in.cells.text(first + i)
			if text == "" {
				continue
			}
			var err error
			if in.found[i], err = o.recall(in, known, text); err != nil {
				faults[i] = badValue(in.field, text, err)
			}
		}
	}
}

// allAddends converts numbers, and reports whether none needs a closer look.
func allAddends(numbers []float64, found []value) bool {
	for i, v := range numbers[:len(found)] {
		if !(math.Abs(v) <= largestAddend) {
			return false
		}
		found[i] = numberValue(v)
	}
	return true
}

// memoOf returns nil for a fold whose texts are as quick to read as to look up.
func (f *Folder) memoOf(of *fold) *memo {
	if of.actions == nil && of.kind != expr.Time {
		return nil
	}
	if m := f.memos[of.name]; m == nil || len(m.values) > largestMemo {
		f.memos[of.name] = &memo{}
	}
	return f.memos[of.name]
}

func (o *observer) recall(in *input, known *memo, text string) (value, error) {
	if known == nil {
		return o.read(in, text)
	}
	held := at(&known.values, known.texts.id(text))
	if *held == missing {
		v, err := o.read(in, text)
		if err != nil {
			return missing, err
		}
		*held = v
	}
	return *held, nil
}

func (o *observer) read(in *input, text string) (value, error) {
	switch {
	case in.actions != nil:
		a, err := in.actions.find(text)
		if err != nil {
			return missing, err
		}
		return o.labels.read(in.actions.values[a][0]), nil
	case in.kind == expr.Number:
		v, ok := scalar.Number(text)
		if !ok {
			return missing, notNumber(text)
		} else if math.Abs(v) > largestAddend {
			return missing, errors.New("is too large")
		}
		return numberValue(v), nil
	case in.kind == expr.Time:
		return o.readDate(in, text)
	case in.kind == expr.Text:
		return textValue(o.labels.id(text)), nil
	}
	return o.labels.read(text), nil
}

// readDate keeps the text of a date, since its whole column decides whether the
// day comes first. Only min and max must know now.
func (o *observer) readDate(in *input, text string) (value, error) {
	t, err := o.plan.clock.Parse(text)
	if in.op <= opMax {
		text = t.UTC().Format("2006-01-02T15:04:05.000000Z") // sorts as the times do
	} else if errors.Is(err, scalar.ErrDateOrder) {
		_, err = scalar.Clock{Zone: o.clock.Zone, Order: max(scalar.OrderOf(text), scalar.DayFirst)}.Parse(text)
	}
	if err != nil {
		return missing, err
	}
	return textValue(o.labels.id(text)), nil
}
