// Package sink turns a fit into Parquet tables and messages.
//
// [Results] stores each fit whole or not at all, and keeps a numbered log of
// which fit is the latest. [Results.Deliver] sends that log to Kafka.
package sink
