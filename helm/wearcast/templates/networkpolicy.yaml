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
      - {key: app.kubernetes.io/component, operator: In, values: [server, refit, scoring]}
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
  {{- $egress := include "wearcast.egress" (dict "policy" .Values.networkPolicy "text" .Values.store.url) | fromJsonArray }}
  {{- include "wearcast.given" (dict "egress" $egress) | indent 2 }}
  {{- end }}
{{- $components := ternary (list "scoring") list (default false (.Values.scoring).enabled) }}
{{- range ternary .Values.refit.jobs list .Values.refit.enabled }}
{{- if include "wearcast.usesNetwork" . }}
{{- $components = append $components "refit" | uniq }}
{{- end }}
{{- end }}
{{- if $components }}
{{- $jobSettings := list .Values.env }}
{{- range $components }}
{{- $jobSettings = append $jobSettings (pick (get $.Values .) "jobs" "env") }}
{{- end }}
{{- $egress := include "wearcast.egress" (dict "policy" .Values.networkPolicy "text" (toJson $jobSettings)) | fromJsonArray }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "wearcast.fullname" . | trunc 58 | trimSuffix "-" }}-jobs
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "wearcast.labels" . | nindent 4 }}
spec:
  podSelector:
    matchLabels:
      {{- include "wearcast.releaseLabels" . | nindent 6 }}
    matchExpressions:
      - {key: app.kubernetes.io/component, operator: In, values: {{ toJson $components }}}
  policyTypes: [Egress]
  {{- include "wearcast.given" (dict "egress" (concat $egress (.Values.networkPolicy.databaseEgress | default list))) | indent 2 }}
{{- end }}
{{- end }}
