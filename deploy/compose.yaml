# Kafka, two workers and a fitter, on simulated subscribers:
#   DDCFLOW_TOKEN=choose-one docker compose -f deploy/compose.yaml up --build
#   curl -H 'Authorization: Bearer choose-one' http://127.0.0.1:9470/v1/fits/latest
x-ddcflow: &ddcflow
  build: ..
  restart: on-failure
  depends_on: [kafka]
  environment:
    KAFKA_BROKERS: kafka:9092
    DDCFLOW_TOKEN: ${DDCFLOW_TOKEN:?choose a token for the HTTP server}
  volumes:
    - data:/data
    - ../examples/subscriptions.yaml:/etc/ddcflow/model.yaml:ro

services:
  kafka:
    image: apache/kafka:4.4.0
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_NUM_PARTITIONS: 4
  events:
    <<: *ddcflow
    command: [simulate, --brokers, "kafka:9092"]
  worker:
    <<: *ddcflow
    command: [run, -c, /etc/ddcflow/model.yaml, --role, ingest]
    deploy:
      replicas: 2
  fitter:
    <<: *ddcflow
    command: [run, -c, /etc/ddcflow/model.yaml, --role, fit, --set, refit.every=1m, --set, "serve.address=:9470", --set, "serve.token=$${DDCFLOW_TOKEN}"]
    ports: ["127.0.0.1:9470:9470"]

volumes:
  data:
