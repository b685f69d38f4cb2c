{{- with .Values.autoscaling }}
{{- if .enabled }}
{{- if gt (int .minReplicas) (int .maxReplicas) }}
{{- fail "autoscaling.minReplicas is above autoscaling.maxReplicas." }}
{{- end }}
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  {{- include "wearcast.metadata" $ | nindent 2 }}
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: {{ include "wearcast.fullname" $ }}
  minReplicas: {{ toJson .minReplicas }}
  maxReplicas: {{ toJson .maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: {{ toJson .targetCPUUtilizationPercentage }}}
  {{- include "wearcast.given" (pick . "behavior") | indent 2 }}
{{- end }}
{{- end }}
