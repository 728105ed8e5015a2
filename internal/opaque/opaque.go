// Package opaque lets stages hand each other internal data through exported
// types that show users nothing, and so promise nothing.
//
// A stage declares `type Panel opaque.Box[panel.Table]`. Only packages of this
// module can import opaque, so only they can look inside.
package opaque

// Box holds a value that users cannot reach.
type Box[T any] struct{ v *T }

// Seal wraps v in the box type B.
func Seal[B ~struct{ v *T }, T any](v *T) *B { return &B{v: v} }

// Open returns what b holds.
func Open[B ~struct{ v *T }, T any](b *B) *T { return Box[T](*b).v }
