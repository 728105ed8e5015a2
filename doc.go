// Package ddcflow fits dynamic discrete choice models to streams of events.
//
// It wires the stages together: ingest, features, discretize, estimate and sink,
// each of which also works alone. [Fit] makes one fit from files, [Run] keeps
// fitting a Kafka stream, and [LoadModel] scores rows in another program.
package ddcflow
