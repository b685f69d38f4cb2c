{{- if .Values.serviceMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "wearcast.metadata" . | nindent 2 }}
    {{- include "wearcast.given" .Values.serviceMonitor.labels | indent 4 }}
spec:
  selector:
    matchLabels:
      {{- include "wearcast.releaseLabels" . | nindent 6 }}
  endpoints:
    - {port: http, path: /metrics, interval: {{ .Values.serviceMonitor.interval }}}
{{- end }}
