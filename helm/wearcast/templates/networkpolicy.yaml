{{- if .Values.networkPolicy.enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "wearcast.metadata" . | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "wearcast.releaseLabels" . | nindent 6 }}
    matchExpressions:
      - {key: app.kubernetes.io/component, operator: In, values: [server, refit]}
  policyTypes: [Ingress, Egress]
  ingress:
    - ports:
        - {port: http, protocol: TCP}
      from:
        # This release's own pods, for `helm test`. The list is never empty, which would admit all.
        - podSelector:
            matchLabels:
              {{- include "wearcast.releaseLabels" . | nindent 14 }}
        {{- with .Values.networkPolicy.from }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
  {{- if .Values.store.url }}
  {{- include "wearcast.given" (pick .Values.networkPolicy "egress") | indent 2 }}
  {{- end }}
{{- end }}
