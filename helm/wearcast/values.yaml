# docs/operations.md explains these. values.schema.json refuses a key that is not here.

nameOverride: ""
fullnameOverride: ""

image:
  # Build the Dockerfile, push it to your registry, and name it here.
  repository: wearcast
  # The default is the chart's appVersion. A digest comes before a tag.
  tag: ""
  digest: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# Where models come from. Set url or volume; with neither, they are those built into the image.
store:
  # Such as s3://bucket/models. Credentials come from serviceAccount.annotations or envFrom.
  url: ""
  # Any volume source, such as {persistentVolumeClaim: {claimName: models}}. Pods on several nodes
  # mount it, so a claim must be ReadWriteMany, or ReadOnlyMany if there are no refits.
  volume: {}
  reloadSeconds: 5

apiKeys:
  # A Secret whose entry holds one key to a line. It is read again when it changes.
  existingSecret: ""
  secretKey: api-keys

# 0 is one for each core of resources.limits.cpu.
workers: 0
logLevel: info
# For the server and for jobs.
env: []
envFrom: []
extraVolumes: []
extraVolumeMounts: []

replicaCount: 2
# An upgrade that turns autoscaling on keeps the replicas that are running.
autoscaling:
  enabled: false
  minReplicas: 2
  maxReplicas: 10
  targetCPUUtilizationPercentage: 70
  behavior: {}
strategy:
  type: RollingUpdate
  rollingUpdate:
    maxUnavailable: 0
    maxSurge: 25%
podDisruptionBudget:
  enabled: true
  maxUnavailable: 1

resources:
  requests:
    cpu: 500m
    memory: 256Mi
  limits:
    cpu: 1
    memory: 1Gi

probes:
  startup:
    periodSeconds: 2
    timeoutSeconds: 2
    failureThreshold: 60
  liveness:
    periodSeconds: 10
    timeoutSeconds: 5
    failureThreshold: 6
  readiness:
    periodSeconds: 5
    timeoutSeconds: 5
    failureThreshold: 3

# A stopping pod serves this long, while it is taken out of the Service. It then has 30 s to
# finish the requests in flight.
drainSeconds: 5

# These meet the restricted Pod Security Standard.
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  seccompProfile:
    type: RuntimeDefault
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

serviceAccount:
  create: true
  name: ""
  annotations: {}

# These two are for the servers. Jobs have their own, under refit and scoring.
podAnnotations: {}
podLabels: {}
priorityClassName: ""
nodeSelector: {}
tolerations: []
affinity: {}
# A constraint with no labelSelector gets the one for this release's servers.
topologySpreadConstraints:
  - topologyKey: topology.kubernetes.io/zone
    maxSkew: 1
    whenUnsatisfiable: ScheduleAnyway
  - topologyKey: kubernetes.io/hostname
    maxSkew: 1
    whenUnsatisfiable: ScheduleAnyway

service:
  type: ClusterIP
  port: 80
  annotations: {}

ingress:
  enabled: false
  className: ""
  annotations: {}
  hosts: []
  # The API and the console. /metrics and the probes need no key, so they stay inside the cluster.
  paths:
    - {path: /v1, pathType: Prefix}
    - {path: /, pathType: Exact}
    - {path: /docs, pathType: Exact}
    - {path: /openapi.yaml, pathType: ImplementationSpecific}
    - {path: /static, pathType: Prefix}
    - {path: /swagger-ui, pathType: Prefix}
  tls: []

networkPolicy:
  enabled: false
  # Who may call the servers. Add the ingress controller and Prometheus if they run elsewhere.
  from:
    - podSelector: {}
  # Allowed when store.url is set, and to jobs that use a URL. Other pods can reach nothing.
  egress:
    - ports:
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
        - {port: 443, protocol: TCP}
        # MinIO
        - {port: 9000, protocol: TCP}
    # The credential agents of EKS Pod Identity and of GKE's Workload Identity.
    - to:
        - ipBlock: {cidr: 169.254.170.23/32}
        - ipBlock: {cidr: fd00:ec2::23/128}
        - ipBlock: {cidr: 169.254.169.252/32}
      ports:
        - {port: 80, protocol: TCP}
        - {port: 988, protocol: TCP}
  # These rules are added for the pods that use a gs:// URL. On GKE Dataplane V2, Workload Identity
  # answers at this address. Elsewhere the address can give out the node's own credentials, which
  # is why it is not among the rules above.
  googleEgress:
    - to:
        - ipBlock: {cidr: 169.254.169.254/32}
      ports:
        - {port: 80, protocol: TCP}
        - {port: 8080, protocol: TCP}
  # These rules are added for the jobs that use a URL.
  databaseEgress:
    - ports:
        # PostgreSQL
        - {port: 5432, protocol: TCP}
        # MariaDB
        - {port: 3306, protocol: TCP}

# These two need the Prometheus Operator.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}
alerts:
  enabled: false
  labels: {}
  # The share of API requests that may fail with a 5xx.
  errorRatio: 0.01
  # The 99th percentile of requests about one unit.
  latencySeconds: 1
  # The share of units that may be unlike the fleet their model was fitted to.
  driftRatio: 0.2
  # The share of a model's answers that may carry a doubt.
  untrustedRatio: 0.25

# A ConfigMap for Grafana's sidecar to find.
dashboard:
  enabled: false
  labels:
    grafana_dashboard: "1"

# A CronJob for each of `jobs`, which publishes to the store. It needs store.url or store.volume.
refit:
  enabled: false
  image:
    # The defaults are image.repository, and the server's tag with "-fit" added.
    repository: ""
    tag: ""
    digest: ""
  # Any volume source, for jobs that read files. It is mounted at /data.
  dataVolume: {}
  # Beside the shared ones, so that the servers need not have a database's password.
  env: []
  envFrom: []
  # Azure Workload Identity needs the label azure.workload.identity/use: "true".
  podLabels: {}
  podAnnotations: {}
  # - model: pump
  #   schedule: "0 3 * * 0"
  #   args: [/data/pumps.csv, --threshold, "10"]
  # In place of the file, args may have a URL, or a database and its --query.
  jobs: []
  activeDeadlineSeconds: 7200
  resources:
    requests:
      cpu: 1
      memory: 2Gi
    limits:
      cpu: 2
      memory: 4Gi

# A CronJob for each of `jobs`, which replaces a table's rows with fresh answers. It runs
# refit.image. dataVolume, env, envFrom, podLabels and podAnnotations are as for refit.
scoring:
  enabled: false
  dataVolume: {}
  env: []
  envFrom: []
  podLabels: {}
  podAnnotations: {}
  # - model: pump
  #   schedule: "0 2 * * *"
  #   args: [postgresql://wearcast@db/plant, --query, "SELECT * FROM readings", --horizon, 30]
  #   output: postgresql://wearcast@db/plant
  #   table: pump_lives
  jobs: []
  activeDeadlineSeconds: 7200
  resources:
    requests:
      cpu: 1
      memory: 512Mi
    limits:
      cpu: 2
      memory: 2Gi
