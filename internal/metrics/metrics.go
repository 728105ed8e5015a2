// Package metrics keeps what a running pipeline tells Prometheus.
package metrics

import (
	"errors"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/ddcflow/ddcflow/estimate"
	"github.com/ddcflow/ddcflow/ingest"
)

// Metrics is safe for concurrent use.
type Metrics struct {
	registry                       *prometheus.Registry
	events, rejected, fits         *prometheus.CounterVec
	lag, stages, estimates, errors *prometheus.GaugeVec
	fitAge, watermark              *prometheus.GaugeVec // without labels; absent until set
	unready                        atomic.Pointer[error]
	created                        atomic.Pointer[time.Time]
}

// New returns metrics that are not ready yet.
func New() *Metrics {
	m := &Metrics{registry: prometheus.NewRegistry()}
	m.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return promauto.With(m.registry).NewCounterVec(prometheus.CounterOpts{Namespace: "ddcflow", Name: name, Help: help}, labels)
	}
	gauge := func(name, help string, labels ...string) *prometheus.GaugeVec {
		return promauto.With(m.registry).NewGaugeVec(prometheus.GaugeOpts{Namespace: "ddcflow", Name: name, Help: help}, labels)
	}
	m.events = counter("events_total", "Events that this process committed, duplicates included.", "topic")
	m.rejected = counter("rejected_total", "Messages that this process set aside.", "topic", "reason")
	m.fits = counter("fits_total", "Refits by this process.", "status")
	m.lag = gauge("lag_records", "Records in Kafka that are not yet in the store.", "topic", "partition")
	m.stages = gauge("stage_seconds", "Time that each stage took in the last refit.", "stage")
	m.estimates = gauge("estimate", "Estimates of the latest fit.", "parameter", "segment")
	m.errors = gauge("std_error", "Standard errors of the latest fit.", "parameter", "segment")
	m.fitAge = gauge("fit_age_seconds", "Age of the latest fit.")
	m.watermark = gauge("watermark_timestamp_seconds", "Event time before which periods are closed.")
	for _, status := range []string{"accepted", "held", "failed"} {
		m.fits.WithLabelValues(status)
	}
	m.Reached(errors.New("starting"))
	return m
}

// Handler serves the metrics.
func (m *Metrics) Handler() http.Handler {
	inner := promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if created := m.created.Load(); created != nil {
			m.fitAge.WithLabelValues().Set(time.Since(*created).Seconds())
		}
		inner.ServeHTTP(w, r)
	})
}

// Class reduces the reason for a rejection to one of a few labels.
func Class(reason string) string {
	for _, class := range [][2]string{
		{") is missing", "missing_key"}, {"is in the future", "future_time"}, {"is an unknown action", "unknown_action"},
		{"is not a time", "bad_time"}, {"panel.date_order", "bad_time"}, {"period number", "bad_time"},
		{`" is `, "bad_value"}, {`"... is `, "bad_value"},
	} {
		if strings.Contains(reason, class[0]) {
			return class[1]
		}
	}
	return "undecodable"
}

// Committed counts one commit.
func (m *Metrics) Committed(topic string, events int64, rejected []ingest.Rejected) {
	m.events.WithLabelValues(topic).Add(float64(events))
	m.rejected.WithLabelValues(topic, "undecodable") // so that its rate starts from 0
	for _, r := range rejected {
		m.rejected.WithLabelValues(topic, Class(r.Reason)).Inc()
	}
}

// Lag sets how far the store is behind in one partition.
func (m *Metrics) Lag(p ingest.Partition, records int64) {
	m.lag.WithLabelValues(p.Topic, strconv.Itoa(p.ID)).Set(float64(records))
}

// Reached records whether Kafka and the store answered.
func (m *Metrics) Reached(err error) { m.unready.Store(&err) }

// Ready returns what Reached last recorded.
func (m *Metrics) Ready() error { return *m.unready.Load() }

// Watermark passes over the zero time.
func (m *Metrics) Watermark(t time.Time) {
	if !t.IsZero() {
		m.watermark.WithLabelValues().Set(float64(t.Unix()))
	}
}

// Fitted counts a refit that was stored.
func (m *Metrics) Fitted(status string, seconds map[string]float64) {
	m.fits.WithLabelValues(status).Inc()
	for stage, s := range seconds {
		m.stages.WithLabelValues(stage).Set(s)
	}
}

// Failed counts a refit that was not.
func (m *Metrics) Failed() { m.fits.WithLabelValues("failed").Inc() }

// Latest describes the latest fit, whichever process made it.
func (m *Metrics) Latest(created time.Time, parameters []estimate.Parameter) {
	m.created.Store(&created)
	m.estimates.Reset()
	m.errors.Reset()
	for _, p := range parameters {
		segment := ""
		if p.Segment != nil {
			segment = strconv.Itoa(*p.Segment)
		}
		m.estimates.WithLabelValues(p.Name, segment).Set(p.Estimate)
		m.errors.WithLabelValues(p.Name, segment).Set(p.StdError)
	}
}

// Count is one labelled figure.
type Count struct {
	Labels string
	Value  float64
}

// Counts returns the current figures of a metric, named without its prefix.
func (m *Metrics) Counts(name string) []Count {
	families, _ := m.registry.Gather() // it returns all that it could gather
	var counts []Count
	for _, family := range families {
		for _, metric := range family.GetMetric() {
			var labels []string
			for _, label := range metric.GetLabel() {
				labels = append(labels, label.GetName()+" "+label.GetValue())
			}
			if family.GetName() == "ddcflow_"+name {
				counts = append(counts, Count{strings.Join(labels, ", "), metric.GetCounter().GetValue() + metric.GetGauge().GetValue()})
			}
		}
	}
	return counts
}
