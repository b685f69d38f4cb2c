apiVersion: v1
kind: Service
metadata:
  name: {{ include "wearcast.serviceName" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "wearcast.labels" . | nindent 4 }}
  {{- include "wearcast.given" (pick .Values.service "annotations") | indent 2 }}
spec:
  type: {{ .Values.service.type }}
  selector:
    {{- include "wearcast.serverLabels" . | nindent 4 }}
  ports:
    - {name: http, port: {{ .Values.service.port }}, targetPort: http, appProtocol: http}
