{{- $heldReplicas := "" }}
{{- if .Values.autoscaling.enabled }}
{{- $heldReplicas = include "wearcast.heldReplicas" . }}
{{- end -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "wearcast.metadata" . | nindent 2 }}
  {{- if $heldReplicas }}
  annotations:
    wearcast/holds-replicas: "true"
  {{- end }}
spec:
  {{- if not .Values.autoscaling.enabled }}
  replicas: {{ toJson .Values.replicaCount }}
  {{- else if $heldReplicas }}
  replicas: {{ $heldReplicas }}
  {{- end }}
  strategy:
    {{- toYaml (ternary (pick .Values.strategy "type") .Values.strategy (eq .Values.strategy.type "Recreate")) | nindent 4 }}
  selector:
    matchLabels:
      {{- include "wearcast.serverLabels" . | nindent 6 }}
  template:
    metadata:
      {{- include "wearcast.podMetadata" (dict "root" . "component" "server" "settings" .Values) | nindent 6 }}
    spec:
      {{- include "wearcast.pod" . | nindent 6 }}
      terminationGracePeriodSeconds: {{ add .Values.drainSeconds 35 }}
      {{- with .Values.topologySpreadConstraints }}
      {{- $own := dict "labelSelector" (dict "matchLabels" (include "wearcast.serverLabels" $ | fromYaml)) }}
      topologySpreadConstraints:
        {{- range . }}
        - {{ toYaml (ternary . (merge (deepCopy .) $own) (hasKey . "labelSelector")) | indent 10 | trim }}
        {{- end }}
      {{- end }}
      containers:
        - name: wearcast
          image: {{ include "wearcast.image" . | quote }}
          {{- include "wearcast.container" . | nindent 10 }}
          args:
            - serve
            - --reload-seconds={{ toJson .Values.store.reloadSeconds }}
            - --log-level={{ .Values.logLevel }}
            {{- with .Values.workers }}
            - --workers={{ toJson . }}
            {{- end }}
            {{- include "wearcast.storeArguments" . | nindent 12 }}
          {{- $env := .Values.env }}
          {{- if .Values.apiKeys.existingSecret }}
          {{- $file := printf "/etc/wearcast/%s" .Values.apiKeys.secretKey }}
          {{- $env = append $env (dict "name" "WEARCAST_API_KEYS_FILE" "value" $file) }}
          {{- end }}
          {{- include "wearcast.given" (dict "env" $env "envFrom" .Values.envFrom) | indent 10 }}
          ports:
            - {name: http, containerPort: 8000}
          {{- range $probe, $path := dict "startup" "live" "liveness" "live" "readiness" "ready" }}
          {{ $probe }}Probe:
            httpGet: {path: /health/{{ $path }}, port: http}
            {{- toYaml (get $.Values.probes $probe) | nindent 12 }}
          {{- end }}
          lifecycle:
            preStop:
              exec:
                command: [sleep, {{ toJson .Values.drainSeconds | quote }}]
          resources:
            {{- toYaml .Values.resources | nindent 12 }}
          volumeMounts:
            {{- include "wearcast.volumeMounts" (dict "Values" .Values "readOnly" true) | nindent 12 }}
            {{- if .Values.apiKeys.existingSecret }}
            - {name: api-keys, mountPath: /etc/wearcast, readOnly: true}
            {{- end }}
      volumes:
        {{- include "wearcast.volumes" . | nindent 8 }}
        {{- with .Values.apiKeys.existingSecret }}
        - name: api-keys
          secret: {secretName: {{ . | quote }}}
        {{- end }}
