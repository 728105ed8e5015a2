# Scores the rows that `ddcflow panel --inputs -o rows.csv` writes.
http:
  enabled: false
input:
  csv:
    paths: [rows.csv]
pipeline:
  processors:
    - ddcflow_score:
        results: results
    - mapping: root = if errored() { deleted() }
output:
  file:
    path: scored.ndjson
