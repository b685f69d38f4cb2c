{{/* Whether a job's arguments have a URL, perhaps by way of a variable. */}}
{{- define "wearcast.usesNetwork" -}}
{{- if regexMatch "://|\\$\\(" (join " " .args) }}true{{ end }}
{{- end }}

{{/* This gives a job's arguments as a YAML list of strings. */}}
{{- define "wearcast.jobArguments" -}}
{{- range .args }}
{{- if kindIs "string" . }}
- {{ quote . }}
{{- /* From 2^53 on, a float cannot tell one whole number from the next. */}}
{{- else if and (kindIs "float64" .) (or (ge . 9007199254740992.0) (le . -9007199254740992.0)) }}
{{- fail (printf "The job for %s has an argument of about %.3g, which is too large for Helm to hold exactly. Put that number in quotes." $.model .) }}
{{- else }}
- {{ toJson . | quote }}
{{- end }}
{{- end }}
{{- end }}

{{/*
This gives a CronJob's name, which has at most 52 characters. The hash keeps shortened names apart.
It takes `root`, the job's `name`, and `taken`, which counts the jobs that have asked for each name.
The first of those jobs gets the name itself, so adding another never renames it.
*/}}
{{- define "wearcast.cronJobName" -}}
{{- $whole := printf "%s-%s" (include "wearcast.fullname" .root) .name }}
{{- $count := add1 (get .taken $whole | default 0) }}
{{- $_ := set .taken $whole $count }}
{{- $hash := sha256sum $whole }}
{{- if gt $count 1 }}
{{- /* The count is hashed in front, where no model's or table's name can imitate it. */}}
{{- $hash = sha256sum (printf "%d:%s" $count $whole) }}
{{- $whole = printf "%s-%d" $whole $count }}
{{- end }}
{{- regexReplaceAll "[^a-z0-9]+" (lower $whole) "-" | trunc 45 | trimSuffix "-" }}-{{ trunc 6 $hash }}
{{- end }}

{{/* This fails if a job is listed twice. It takes the `component` and its `jobs`. */}}
{{- define "wearcast.refuseRepeatedJobs" -}}
{{- $positions := dict }}
{{- range $position, $job := .jobs }}
{{- $key := list $job.model $job.schedule ($job.timeZone | default "") $job.output $job.table (include "wearcast.jobArguments" $job) | toJson }}
{{- if hasKey $positions $key }}
{{- fail (printf "%s.jobs[%d] and %s.jobs[%d] are the same job for %s. Remove one of them." $.component (get $positions $key) $.component $position $job.model) }}
{{- end }}
{{- $_ := set $positions $key $position }}
{{- end }}
{{- end }}

{{/*
This gives one CronJob. It takes `root`, the `component` whose values apply, the `job` and its
`command`, with the `name` and `taken` that wearcast.cronJobName needs.
*/}}
{{- define "wearcast.cronJob" -}}
{{- $component := .component }}
{{- $kind := get .root.Values $component }}
{{- $job := .job }}
{{- $name := include "wearcast.cronJobName" . }}
{{- $command := .command }}
{{- with .root }}
{{- if not (or $kind.dataVolume .Values.extraVolumes (include "wearcast.usesNetwork" $job)) }}
{{- fail (printf "The job for %s has nothing to read. Give it a URL, or set %s.dataVolume." $job.model $component) }}
{{- end }}
{{- $environment := dict }}
{{- range list "env" "envFrom" }}
{{- $_ := set $environment . (concat (get $.root.Values . | default list) (get $kind . | default list)) }}
{{- end }}
---
apiVersion: batch/v1
kind: CronJob
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "wearcast.labels" . | nindent 4 }}
spec:
  {{- include "wearcast.given" (pick $job "schedule" "timeZone") | indent 2 }}
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 1
      activeDeadlineSeconds: {{ toJson $kind.activeDeadlineSeconds }}
      template:
        metadata:
          {{- include "wearcast.podMetadata" (dict "root" . "component" $component "settings" $kind) | nindent 10 }}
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
                {{- include "wearcast.jobArguments" $job | indent 16 }}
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
