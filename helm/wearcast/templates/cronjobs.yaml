{{- /* Both kinds of job are in one template, because a name must be unique across the two. */}}
{{- $taken := dict }}

{{- if .Values.refit.enabled }}
{{- if not (or .Values.store.url .Values.store.volume) }}
{{- fail "A refit has nowhere to publish. Set store.url or store.volume." }}
{{- end }}
{{- $jobs := required "List the refit.jobs, or turn refit.enabled off." (.Values.refit.jobs | default nil) }}
{{- include "wearcast.refuseRepeatedJobs" (dict "component" "refit" "jobs" $jobs) }}
{{- range $jobs }}
{{- $command := list "fit" (printf "--name=%s" .model) "--strict" }}
{{- include "wearcast.cronJob" (dict "root" $ "component" "refit" "job" . "command" $command "name" .model "taken" $taken) }}
{{- end }}
{{- end }}

{{- if (.Values.scoring).enabled }}
{{- $jobs := required "List the scoring.jobs, or turn scoring.enabled off." (.Values.scoring.jobs | default nil) }}
{{- include "wearcast.refuseRepeatedJobs" (dict "component" "scoring" "jobs" $jobs) }}
{{- range $jobs }}
{{- $command := list "predict" .model (printf "--output=%s" .output) (printf "--table=%s" .table) }}
{{- $name := printf "score-%s-%s" .model .table }}
{{- include "wearcast.cronJob" (dict "root" $ "component" "scoring" "job" . "command" $command "name" $name "taken" $taken) }}
{{- end }}
{{- end }}
