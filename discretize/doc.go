// Package discretize reduces a sample's many controls to a few segments.
//
// [Find] grows a tree by recursive partitioning, clusters rows by the Q function
// that their behaviour reveals (SAmQ), or lays a plain grid. Given the segments
// of the last fit, it keeps their rules and ids unless held-out agents show that
// a change is better. The package does no I/O, and its results do not depend on
// the number of cores.
package discretize
