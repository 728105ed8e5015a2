# Prometheus rules. docs/operations.md says what to do about each.
groups:
  - name: ddcflow
    rules:
      - alert: DdcflowFitIsOld
        expr: min(ddcflow_fit_age_seconds) > 6 * 3600
        annotations: {summary: No fit has been published for six hours.}
      - alert: DdcflowFitsAreHeldOrFailing
        expr: sum by (status) (increase(ddcflow_fits_total{status!="accepted"}[3h])) >= 2
        annotations: {summary: "Refits end as {{ $labels.status }}."}
      - alert: DdcflowLagGrows
        expr: max by (topic) (ddcflow_lag_records) > 100000 and max by (topic) (deriv(ddcflow_lag_records[15m])) >= 0
        for: 15m
        annotations: {summary: "The workers are not keeping up with {{ $labels.topic }}."}
      - alert: DdcflowManyRejections
        expr: sum by (topic) (rate(ddcflow_rejected_total[15m])) > 0.01 * sum by (topic) (rate(ddcflow_events_total[15m]))
        for: 15m
        annotations: {summary: "Over 1% of {{ $labels.topic }} is rejected."}
      - alert: DdcflowWatermarkIsStalled
        # The gauge is behind the clock by panel.lateness at least; this allows for 3 days of it.
        expr: time() - max(ddcflow_watermark_timestamp_seconds) > 5 * 86400
        annotations: {summary: "A topic has stopped, so periods do not close."}
