# Every optional part switched on, for the tests. It is also a worked example.
image:
  repository: registry.example.com/wearcast
imagePullSecrets:
  - name: registry
store:
  url: s3://maintenance/models
apiKeys:
  existingSecret: wearcast-keys
workers: 2
env:
  - {name: AWS_CA_BUNDLE, value: /etc/storage-ca/ca.crt}
envFrom:
  - secretRef: {name: storage-credentials}
extraVolumes:
  - {name: storage-ca, configMap: {name: storage-ca}}
extraVolumeMounts:
  - {name: storage-ca, mountPath: /etc/storage-ca, readOnly: true}
autoscaling:
  enabled: true
  behavior:
    scaleDown: {stabilizationWindowSeconds: 600}
resources:
  limits: {cpu: 2, memory: 2Gi}
serviceAccount:
  annotations: {example.com/role: models}
podAnnotations: {example.com/team: reliability}
podLabels: {tier: api}
priorityClassName: important
nodeSelector: {kubernetes.io/os: linux}
tolerations:
  - {key: dedicated, operator: Exists, effect: NoSchedule}
affinity:
  nodeAffinity:
    preferredDuringSchedulingIgnoredDuringExecution:
      - weight: 1
        preference:
          matchExpressions:
            - {key: pool, operator: In, values: [compute]}
service:
  annotations: {example.com/team: reliability}
ingress:
  enabled: true
  className: traefik
  annotations: {cert-manager.io/cluster-issuer: internal}
  hosts: [wearcast.example.com]
  tls:
    - {secretName: wearcast-tls, hosts: [wearcast.example.com]}
networkPolicy:
  enabled: true
  from:
    - podSelector: {}
    - namespaceSelector:
        matchLabels: {kubernetes.io/metadata.name: monitoring}
serviceMonitor:
  enabled: true
  labels: {release: prometheus}
alerts:
  enabled: true
  labels: {release: prometheus}
dashboard:
  enabled: true
refit:
  enabled: true
  dataVolume:
    persistentVolumeClaim: {claimName: readings}
  podLabels: {azure.workload.identity/use: "true"}
  podAnnotations: {example.com/team: modelling}
  jobs:
    - model: Pump_7.a
      schedule: "0 3 * * 0"
      timeZone: Etc/UTC
      args: [/data/pumps.csv, --threshold, 10]
scoring:
  enabled: true
  env:
    - name: PGPASSWORD
      valueFrom:
        secretKeyRef: {name: plant-database, key: password}
  podLabels: {azure.workload.identity/use: "true"}
  podAnnotations: {example.com/team: planning}
  jobs:
    - model: Pump_7.a
      schedule: "0 2 * * *"
      args: [postgresql://wearcast@db/plant, --query, "SELECT * FROM readings", --horizon, 30]
      output: postgresql://wearcast@db/plant
      table: pump_lives
