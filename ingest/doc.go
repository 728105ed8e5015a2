// Package ingest turns Kafka topics and files into Arrow batches.
//
// A batch has one column for each field that occurs in it, and nested fields
// are named with dots. Values arrive as text, so that no digit is lost and no
// type is guessed from one batch alone: numbers have a decimal point, and typed
// times are in ISO 8601. Only Parquet's numbers and times keep their types. An
// absent value, a null and an empty string are all null.
//
// [ReadFiles] reads files. [Kafka.Consume] reads as a member of a consumer
// group, and leaves it to a [Committer] to remember how far it has read.
package ingest
