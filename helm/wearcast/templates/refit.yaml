{{- if .Values.refit.enabled }}
{{- if not (or .Values.store.url .Values.store.volume) }}
{{- fail "A refit has nowhere to publish. Set store.url or store.volume." }}
{{- end }}
{{- range required "List the refit.jobs, or turn refit.enabled off." (.Values.refit.jobs | default nil) }}
{{- $command := list "fit" (printf "--name=%s" .model) "--strict" }}
{{- include "wearcast.cronJob" (dict "root" $ "component" "refit" "job" . "name" .model "command" $command) }}
{{- end }}
{{- end }}
