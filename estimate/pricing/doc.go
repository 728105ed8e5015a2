// Package pricing asks a fitted model what a change of price would do: to
// choices, to lifetime value and to survival.
//
// The answers are causal only if, within a segment and a state, the price is
// unrelated to anything else that moves the choice.
package pricing
