openapi: 3.0.3
info:
  title: ddcflow
  version: "1"
  description: The latest fit of a running pipeline, and scores from it.
security:
  - token: []
  - {}
paths:
  /v1/fits/latest:
    get:
      summary: The manifest of the latest fit
      responses:
        "200":
          description: The content of latest.json.
          content:
            application/json:
              schema: {type: object}
        "503": {$ref: "#/components/responses/Error"}
  /v1/inputs:
    get:
      summary: What a row needs in order to be scored
      responses:
        "200":
          description: The inputs and actions of the latest fit.
          content:
            application/json:
              schema:
                type: object
                properties:
                  fit_id: {type: string}
                  actions: {type: array, items: {type: string}}
                  inputs:
                    type: array
                    items:
                      type: object
                      properties:
                        name: {type: string, example: lag(visits)}
                        kind: {type: string, enum: [number, text, time]}
        "503": {$ref: "#/components/responses/Error"}
  /v1/score:
    post:
      summary: Score rows with the latest fit
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [rows]
              properties:
                rows:
                  description: Each row has a key for every input; null is a missing value. The body is at most 16 MiB.
                  type: array
                  items: {type: object, additionalProperties: true}
      responses:
        "200":
          description: One score for each row, in order.
          content:
            application/json:
              schema:
                type: object
                properties:
                  fit_id: {type: string}
                  scores:
                    type: array
                    items:
                      type: object
                      properties:
                        segment: {type: integer}
                        probabilities: {type: object, additionalProperties: {type: number}}
                        lifetime_value: {type: number, nullable: true}
                        rewards: {description: Only from a PQR fit., type: object, additionalProperties: {type: number}}
        "400": {$ref: "#/components/responses/Error"}
        "413": {$ref: "#/components/responses/Error"}
        "422": {$ref: "#/components/responses/Error"}
        "503": {$ref: "#/components/responses/Error"}
  /:
    get:
      summary: The live page
      responses:
        "200": {description: HTML.}
  /report:
    get:
      summary: The report of the latest fit
      responses:
        "200": {description: HTML.}
        "503": {$ref: "#/components/responses/Error"}
  /metrics:
    get:
      summary: Prometheus metrics
      responses:
        "200": {description: The text exposition format.}
  /openapi.yaml:
    get:
      summary: This file
      responses:
        "200": {description: YAML.}
  /healthz:
    get:
      summary: Liveness
      security: []
      responses:
        "200": {description: The process is running.}
  /readyz:
    get:
      summary: Readiness
      security: []
      responses:
        "200": {description: Kafka and the store answer.}
        "503": {$ref: "#/components/responses/Error"}
components:
  securitySchemes:
    token: {type: http, scheme: bearer}
  responses:
    Error:
      description: What is wrong.
      content:
        application/json:
          schema:
            type: object
            properties:
              error: {type: string}
