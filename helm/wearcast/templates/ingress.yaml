{{- with .Values.ingress }}
{{- if .enabled }}
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  {{- include "wearcast.metadata" $ | nindent 2 }}
  {{- include "wearcast.given" (pick . "annotations") | indent 2 }}
spec:
  {{- include "wearcast.given" (dict "ingressClassName" .className "tls" .tls) | indent 2 }}
  rules:
    {{- range .hosts | default (list "") }}
    - http:
        paths:
          {{- range $.Values.ingress.paths }}
          - path: {{ .path | quote }}
            pathType: {{ .pathType }}
            backend:
              service:
                name: {{ include "wearcast.serviceName" $ }}
                port: {name: http}
          {{- end }}
      {{- include "wearcast.given" (dict "host" .) | indent 6 }}
    {{- end }}
{{- end }}
{{- end }}
