{{- if .Values.refit.enabled }}
{{- if not (or .Values.store.url .Values.store.volume) }}
{{- fail "A refit has nowhere to publish. Set store.url or store.volume." }}
{{- end }}
{{- if not (and .Values.refit.jobs .Values.refit.dataVolume) }}
{{- fail "A refit needs refit.jobs, and refit.dataVolume for them to read." }}
{{- end }}
{{- range $job := .Values.refit.jobs }}
{{- with $ }}
{{- /* A CronJob's name has at most 52 characters. The hash keeps shortened names apart. */}}
{{- $whole := printf "%s-%s" (include "wearcast.fullname" .) $job.model }}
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
      activeDeadlineSeconds: {{ int .Values.refit.activeDeadlineSeconds }}
      template:
        metadata:
          labels:
            {{- include "wearcast.labels" . | nindent 12 }}
            app.kubernetes.io/component: refit
        spec:
          {{- include "wearcast.pod" . | nindent 10 }}
          restartPolicy: Never
          containers:
            - name: fit
              image: {{ include "wearcast.fitImage" . | quote }}
              {{- include "wearcast.container" . | nindent 14 }}
              args:
                - fit
                - --name={{ $job.model }}
                - --strict
                {{- include "wearcast.storeArguments" . | nindent 16 }}
                {{- range $job.args }}
                - {{ . | quote }}
                {{- end }}
              {{- include "wearcast.given" (pick .Values "env" "envFrom") | indent 14 }}
              resources:
                {{- toYaml .Values.refit.resources | nindent 16 }}
              volumeMounts:
                {{- include "wearcast.volumeMounts" (dict "Values" .Values "readOnly" false) | nindent 16 }}
                - {name: data, mountPath: /data, readOnly: true}
          volumes:
            {{- include "wearcast.volumes" . | nindent 12 }}
            - name: data
              {{- toYaml .Values.refit.dataVolume | nindent 14 }}
{{- end }}
{{- end }}
{{- end }}
