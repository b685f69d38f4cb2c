apiVersion: v1
kind: Pod
metadata:
  name: {{ include "wearcast.fullname" . | trunc 58 | trimSuffix "-" }}-test
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "wearcast.labels" . | nindent 4 }}
    app.kubernetes.io/component: test
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation
spec:
  {{- include "wearcast.pod" . | nindent 2 }}
  restartPolicy: Never
  containers:
    - name: test
      image: {{ include "wearcast.image" . | quote }}
      {{- include "wearcast.container" . | nindent 6 }}
      command:
        - python
        - -c
        - |
          {{- .Files.Get "files/smoke_test.py" | nindent 10 }}
      args:
        - http://{{ include "wearcast.serviceName" . }}:{{ .Values.service.port }}
      {{- with .Values.apiKeys.existingSecret }}
      env:
        - name: WEARCAST_API_KEYS
          valueFrom:
            secretKeyRef: {name: {{ . | quote }}, key: {{ $.Values.apiKeys.secretKey | quote }}}
      {{- end }}
      resources:
        requests: {cpu: 50m, memory: 32Mi}
        limits: {cpu: 500m, memory: 128Mi}
