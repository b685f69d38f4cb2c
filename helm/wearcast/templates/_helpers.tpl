{{/*
Helm reads every number in a values file as a float, and prints 20240101 as 2.0240101e+07. The
templates therefore print numbers with toJson or toYaml, which write that number as it was given.
*/}}

{{- define "wearcast.name" -}}
{{- default .Chart.Name .Values.nameOverride | trunc 63 | trimSuffix "-" }}
{{- end }}

{{- define "wearcast.fullname" -}}
{{- $name := include "wearcast.name" . }}
{{- $joined := ternary .Release.Name (printf "%s-%s" .Release.Name $name) (contains $name .Release.Name) }}
{{- default $joined .Values.fullnameOverride | trunc 63 | trimSuffix "-" }}
{{- end }}

{{/*
A Service's name must begin with a letter and have no dot, which is stricter than the rule for a
release or for the chart's other objects. A name that already obeys the rule is left as it is.
*/}}
{{- define "wearcast.serviceName" -}}
{{- $name := include "wearcast.fullname" . | replace "." "-" }}
{{- if regexMatch "^[0-9]" $name }}
{{- $name = printf "svc-%s" $name | trunc 63 | trimAll "-" }}
{{- end }}
{{- $name }}
{{- end }}

{{- define "wearcast.releaseLabels" -}}
app.kubernetes.io/name: {{ include "wearcast.name" . | quote }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* Jobs' and tests' pods have other components, so they never get the Service's traffic. */}}
{{- define "wearcast.serverLabels" -}}
{{ include "wearcast.releaseLabels" . }}
app.kubernetes.io/component: server
{{- end }}

{{- define "wearcast.labels" -}}
{{ include "wearcast.releaseLabels" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" }}
{{- end }}

{{/* Ends with the labels, so that a caller can add more. */}}
{{- define "wearcast.metadata" -}}
name: {{ include "wearcast.fullname" . }}
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "wearcast.labels" . | nindent 2 }}
{{- end }}

{{/*
This is the metadata of a pod template. It takes `root`, the pod's `component`, and the `settings`
that hold the user's podLabels and podAnnotations.
*/}}
{{- define "wearcast.podMetadata" -}}
{{- $labels := include "wearcast.labels" .root | fromYaml }}
{{- $_ := set $labels "app.kubernetes.io/component" .component }}
{{- $selectors := pick $labels "app.kubernetes.io/name" "app.kubernetes.io/instance" "app.kubernetes.io/component" }}
{{- range $key, $value := .settings.podLabels }}
{{- if and (hasKey $selectors $key) (ne $value (get $selectors $key)) }}
{{- fail (printf "The podLabels of the %s pods set %s, by which the Service and the NetworkPolicy select pods. Remove that label." $.component $key) }}
{{- end }}
{{- $_ := set $labels $key $value }}
{{- end -}}
labels:
  {{- toYaml $labels | nindent 2 }}
{{- include "wearcast.given" (dict "annotations" .settings.podAnnotations) }}
{{- end }}

{{/* Those entries of a dict that are not empty. */}}
{{- define "wearcast.given" -}}
{{- range $key, $value := . }}
{{- if $value }}
{{ dict $key $value | toYaml }}
{{- end }}
{{- end }}
{{- end }}

{{- define "wearcast.reference" -}}
{{ .repository }}{{ if .digest }}@{{ .digest }}{{ else }}:{{ .tag }}{{ end }}
{{- end }}

{{- define "wearcast.image" -}}
{{- include "wearcast.reference" (merge (deepCopy .Values.image) (dict "tag" .Chart.AppVersion)) }}
{{- end }}

{{- define "wearcast.fitImage" -}}
{{- $tag := printf "%v-fit" (default .Chart.AppVersion .Values.image.tag) }}
{{- $defaults := dict "repository" .Values.image.repository "tag" $tag }}
{{- include "wearcast.reference" (merge (deepCopy .Values.refit.image) $defaults) }}
{{- end }}

{{- define "wearcast.serviceAccountName" -}}
{{- $fallback := ternary (include "wearcast.fullname" .) "default" .Values.serviceAccount.create }}
{{- default $fallback .Values.serviceAccount.name }}
{{- end }}

{{/* What every pod has. */}}
{{- define "wearcast.pod" -}}
serviceAccountName: {{ include "wearcast.serviceAccountName" . }}
automountServiceAccountToken: false
enableServiceLinks: false
securityContext:
  {{- toYaml .Values.podSecurityContext | nindent 2 }}
{{- include "wearcast.given" (pick .Values "imagePullSecrets" "priorityClassName" "nodeSelector" "tolerations" "affinity") }}
{{- end }}

{{/* What every container has. */}}
{{- define "wearcast.container" -}}
imagePullPolicy: {{ .Values.image.pullPolicy }}
securityContext:
  {{- toYaml .Values.securityContext | nindent 2 }}
{{- end }}

{{/* The store, for the server and for jobs. */}}
{{- define "wearcast.storeArguments" -}}
{{- if and .Values.store.url .Values.store.volume }}
{{- fail "Set store.url or store.volume, not both." }}
{{- end }}
{{- with or .Values.store.url (and .Values.store.volume "/models") -}}
- {{ printf "--store=%s" . | quote }}
{{- end }}
{{- end }}

{{/*
This gives networkPolicy.egress as a JSON list, with networkPolicy.googleEgress if the text names a
place in Google Cloud Storage. It takes `policy` and that `text`.
*/}}
{{- define "wearcast.egress" -}}
{{- $rules := .policy.egress | default list }}
{{- if regexMatch "\\b(gs|gcs)://" .text }}
{{- $rules = concat $rules (.policy.googleEgress | default list) }}
{{- end }}
{{- toJson ($rules | default list) }}
{{- end }}

{{- define "wearcast.volumes" -}}
- name: tmp
  emptyDir: {}
{{- with .Values.store.volume }}
- name: models
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- with .Values.extraVolumes }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{/* Takes `Values` and `readOnly`. */}}
{{- define "wearcast.volumeMounts" -}}
- {name: tmp, mountPath: /tmp}
{{- if .Values.store.volume }}
- {name: models, mountPath: /models, readOnly: {{ .readOnly }}}
{{- end }}
{{- with .Values.extraVolumeMounts }}
{{ toYaml . }}
{{- end }}
{{- end }}
