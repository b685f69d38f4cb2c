{{- if .Values.dashboard.enabled }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "wearcast.metadata" . | nindent 2 }}
    {{- include "wearcast.given" .Values.dashboard.labels | indent 4 }}
data:
  wearcast.json: |
    {{- .Files.Get "files/dashboard.json" | nindent 4 }}
{{- end }}
