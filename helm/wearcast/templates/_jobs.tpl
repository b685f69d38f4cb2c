{{/* Whether a job's arguments have a URL, perhaps by way of a variable. */}}
{{- define "wearcast.usesNetwork" -}}
{{- if regexMatch "://|\\$\\(" (join " " .args) }}true{{ end }}
{{- end }}

{{/* Takes `root`, the `component` whose values apply, the `job`, its `name` and its `command`. */}}
{{- define "wearcast.cronJob" -}}
{{- $component := .component }}
{{- $kind := get .root.Values $component }}
{{- $job := .job }}
{{- $name := .name }}
{{- $command := .command }}
{{- with .root }}
{{- if not (or $kind.dataVolume .Values.extraVolumes (include "wearcast.usesNetwork" $job)) }}
{{- fail (printf "The job for %s has nothing to read. Give it a URL, or set %s.dataVolume." $job.model $component) }}
{{- end }}
{{- $environment := dict }}
{{- range list "env" "envFrom" }}
{{- $_ := set $environment . (concat (get $.root.Values . | default list) (get $kind . | default list)) }}
{{- end }}
{{- /* A CronJob's name has at most 52 characters. The hash keeps shortened names apart. */}}
{{- $whole := printf "%s-%s" (include "wearcast.fullname" .) $name }}
---
apiVersion: batch/v1
kind: CronJob
metadata:
  name: {{ regexReplaceAll "[^a-z0-9]+" (lower $whole) "-" | trunc 45 | trimSuffix "-" }}-{{ sha256sum $whole | trunc 6 }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "wearcast.labels" . | nindent 4 }}
spec:
  {{- include "wearcast.given" (pick $job "schedule" "timeZone") | indent 2 }}
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 1
      activeDeadlineSeconds: {{ int $kind.activeDeadlineSeconds }}
      template:
        metadata:
          labels:
            {{- include "wearcast.labels" . | nindent 12 }}
            app.kubernetes.io/component: {{ $component }}
        spec:
          {{- include "wearcast.pod" . | nindent 10 }}
          restartPolicy: Never
          containers:
            - name: {{ first $command }}
              image: {{ include "wearcast.fitImage" . | quote }}
              {{- include "wearcast.container" . | nindent 14 }}
              args:
                {{- toYaml $command | nindent 16 }}
                {{- include "wearcast.storeArguments" . | nindent 16 }}
                {{- range $job.args }}
                - {{ . | quote }}
                {{- end }}
              {{- include "wearcast.given" $environment | indent 14 }}
              resources:
                {{- toYaml $kind.resources | nindent 16 }}
              volumeMounts:
                {{- include "wearcast.volumeMounts" (dict "Values" .Values "readOnly" (ne $component "refit")) | nindent 16 }}
                {{- if $kind.dataVolume }}
                - {name: data, mountPath: /data, readOnly: true}
                {{- end }}
          volumes:
            {{- include "wearcast.volumes" . | nindent 12 }}
            {{- with $kind.dataVolume }}
            - name: data
              {{- toYaml . | nindent 14 }}
            {{- end }}
{{- end }}
{{- end }}
