{{- if .Values.serviceAccount.create }}
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ include "wearcast.serviceAccountName" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "wearcast.labels" . | nindent 4 }}
  {{- include "wearcast.given" (pick .Values.serviceAccount "annotations") | indent 2 }}
automountServiceAccountToken: false
{{- end }}
