# Writes a file of events to the store of model.yaml.
http:
  enabled: false
input:
  file:
    paths: [events.ndjson]
output:
  ddcflow:
    config: model.yaml
    set: [source=null, store=state]
    batching: {count: 5000, period: 1s}
