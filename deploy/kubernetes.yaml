# Workers and a fitter that share an S3 bucket. Set the image, and first create:
#   kubectl create configmap ddcflow --from-file=model.yaml
#   kubectl create secret generic ddcflow --from-literal=DDCFLOW_TOKEN=... --from-literal=KAFKA_BROKERS=... \
#     --from-literal=DDCFLOW_BUCKET=... --from-literal=AWS_REGION=...   # and AWS credentials, unless the pod has a role
apiVersion: v1
kind: List
items:
  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: ddcflow-worker}
    spec:
      replicas: 3
      selector:
        matchLabels: &worker {app: ddcflow, role: ingest}
      template:
        metadata: {labels: *worker}
        spec:
          terminationGracePeriodSeconds: 90
          volumes: &volumes
            - {name: config, configMap: {name: ddcflow}}
            - {name: tmp, emptyDir: {}} # for the columns of a very large panel
          containers:
            - &container
              name: ddcflow
              image: ddcflow:latest
              args:
                - run
                - --role=$(ROLE)
                - --config=/etc/ddcflow/model.yaml
                - --log-format=json
                - --set=store=s3://${DDCFLOW_BUCKET}/state
                - --set=results=s3://${DDCFLOW_BUCKET}/results
                - --set=serve.address=:9470
                - --set=serve.token=${DDCFLOW_TOKEN}
              env:
                - {name: ROLE, valueFrom: {fieldRef: {fieldPath: "metadata.labels['role']"}}}
              envFrom:
                - secretRef: {name: ddcflow}
              ports:
                - {name: http, containerPort: 9470}
              volumeMounts:
                - {name: config, mountPath: /etc/ddcflow, readOnly: true}
                - {name: tmp, mountPath: /tmp}
              livenessProbe: {httpGet: {path: /healthz, port: http}, initialDelaySeconds: 30, timeoutSeconds: 5}
              readinessProbe: {httpGet: {path: /readyz, port: http}, timeoutSeconds: 5}
              securityContext: {runAsNonRoot: true, readOnlyRootFilesystem: true, allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
              resources: {requests: {cpu: 500m, memory: 512Mi}, limits: {memory: 1Gi}}
  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: ddcflow-fitter}
    spec:
      replicas: 1
      selector:
        matchLabels: &fitter {app: ddcflow, role: fit}
      template:
        metadata: {labels: *fitter}
        spec:
          terminationGracePeriodSeconds: 90
          volumes: *volumes
          containers:
            - <<: *container
              resources: {requests: {cpu: "2", memory: 8Gi}, limits: {memory: 16Gi}}
  - apiVersion: v1
    kind: Service
    metadata: {name: ddcflow}
    spec:
      selector: {app: ddcflow} # workers score rows too
      ports:
        - {name: http, port: 9470}
