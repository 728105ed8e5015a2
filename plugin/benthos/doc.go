// Package benthos registers two components when it is imported.
//
// The output ddcflow writes events to a ddcflow store, and acknowledges a batch
// only once it is durable. Delivery is at least once; with panel.event_id set,
// each event counts exactly once.
//
// The processor ddcflow_score adds the latest fit's segment, probabilities and
// lifetime value to each message, and picks up each new fit.
package benthos
