{{- if .Values.alerts.enabled }}
{{- /* The Prometheus Operator names a job after the Service that it scrapes. */}}
{{- $own := printf "namespace=%q, job=%q" .Release.Namespace (include "wearcast.serviceName" .) }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "wearcast.metadata" . | nindent 2 }}
    {{- include "wearcast.given" .Values.alerts.labels | indent 4 }}
spec:
  groups:
    - name: wearcast
      rules:
        - alert: WearcastDown
          expr: absent(up{ {{- $own -}} } == 1)
          for: 3m
          labels: {severity: critical}
          annotations:
            summary: No wearcast pod is answering Prometheus.
        - alert: WearcastNoModels
          expr: min by (namespace, job) (wearcast_models_loaded{ {{- $own -}} }) == 0
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: A worker has no model to serve. Its log gives the cause.
        - alert: WearcastErrors
          expr: |
            sum by (namespace, job) (rate(wearcast_http_requests_total{ {{- $own }}, route=~"/v1/.*", status=~"5.."}[5m]))
              / sum by (namespace, job) (rate(wearcast_http_requests_total{ {{- $own }}, route=~"/v1/.*"}[5m]))
              > {{ toJson .Values.alerts.errorRatio }}
          for: 10m
          labels: {severity: critical}
          annotations:
            summary: API requests are failing with a 5xx. The log has each one's request id.
        - alert: WearcastSlow
          expr: |
            histogram_quantile(0.99, sum by (namespace, job, le) (
              rate(wearcast_http_request_duration_seconds_bucket{ {{- $own }}, route=~"/v1/.*", route!~".*/fleet"}[5m])
            )) > {{ toJson .Values.alerts.latencySeconds }}
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: Requests about one unit are slow. Add replicas or CPU.
        - alert: WearcastVersionSkipped
          expr: max by (namespace, job, model) (wearcast_model_versions_skipped{ {{- $own -}} }) > 0
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: {{ "The newest version of {{ $labels.model }} cannot be loaded. Publish it again, or withdraw it." }}
        - alert: WearcastStoreUnreachable
          expr: time() - min by (namespace, job) (wearcast_store_last_read_timestamp_seconds{ {{- $own -}} }) > {{ addf 300 .Values.store.reloadSeconds | toJson }}
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: The store cannot be read. Loaded models still serve, but a new worker would have none.
        - alert: WearcastFleetDrifting
          expr: |
            sum by (namespace, job, model) (increase(wearcast_prediction_warnings_total{ {{- $own }}, code="unlike_population"}[6h]))
              / (sum by (namespace, job, model) (increase(wearcast_predictions_total{ {{- $own -}} }[6h])) >= 20)
              > {{ toJson .Values.alerts.driftRatio }}
          for: 30m
          labels: {severity: warning}
          annotations:
            summary: {{ "Many units are unlike those that {{ $labels.model }} was fitted to. Check their readings, or refit." }}
        - alert: WearcastAnswersUntrusted
          expr: |
            sum by (namespace, job, model) (increase(wearcast_untrusted_predictions_total{ {{- $own -}} }[6h]))
              / (sum by (namespace, job, model) (increase(wearcast_predictions_total{ {{- $own -}} }[6h])) >= 20)
              > {{ .Values.alerts.untrustedRatio | default 0.25 | toJson }}
          for: 30m
          labels: {severity: warning}
          annotations:
            summary: {{ "Many answers of {{ $labels.model }} carry a doubt. Their warning codes say which." }}
        - alert: WearcastWorkersRestarting
          # Out of memory, the whole container is killed, and its counter starts again.
          expr: |
            max by (namespace, job) (increase(wearcast_worker_starts_total{ {{- $own -}} }[30m])) > 3
              or max by (namespace, job) (changes(wearcast_start_time_seconds{ {{- $own -}} }[30m])) > 1
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: Workers or their containers keep dying. The usual cause is the memory limit.
{{- end }}
