// Package features folds batches of events into the panel, which has one row
// for each agent and period.
//
// A [Folder] takes batches in any order, and Folders can be merged in any
// order: the same events always give the same [Panel]. A [Sample] is the part
// of a panel that a model can be fitted on.
package features
