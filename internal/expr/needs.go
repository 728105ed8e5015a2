package expr

import (
	"time"

	"github.com/ddcflow/ddcflow/internal/scalar"
)

// Needs finds the columns that expressions must read as numbers or times, so
// that a bad value can be refused while its place in the input is still known.
// It is an Env without rows.
type Needs struct {
	Kinds    map[string]Kind  // what has been found so far
	Derived  map[string]*Node // definitions to look through; they have no cycles
	Calendar bool             // periods_since takes a time, not a period's number
}

// Add records what n needs if its result must be of the given kind.
func (d *Needs) Add(n *Node, want Kind) error {
	_, err := n.Eval(d, want)
	return err
}

// Len implements Env.
func (d *Needs) Len() int { return 0 }

// Clock implements Env.
func (d *Needs) Clock() scalar.Clock { return scalar.Clock{Zone: time.UTC, Order: scalar.DayFirst} }

// Column implements Env.
func (d *Needs) Column(name string, want Kind) (Column, error) {
	if _, known := d.Kinds[name]; !known && (want == Number || want == Time) {
		d.Kinds[name] = want
		if definition := d.Derived[name]; definition != nil {
			return Column{}, d.Add(definition, want)
		}
	}
	return Column{}, nil
}

// Lag implements Env.
func (d *Needs) Lag(e *Node, _ int, want Kind) (Column, error) { return e.Eval(d, want) }

// Since implements Env.
func (d *Needs) Since(e *Node) (Column, error) {
	if d.Calendar {
		return Column{Kind: Number}, d.Add(e, Time)
	}
	return Column{Kind: Number}, d.Add(e, Number)
}
