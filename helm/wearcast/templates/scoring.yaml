{{- if (.Values.scoring).enabled }}
{{- range required "List the scoring.jobs, or turn scoring.enabled off." (.Values.scoring.jobs | default nil) }}
{{- $command := list "predict" .model (printf "--output=%s" .output) (printf "--table=%s" .table) }}
{{- $name := printf "score-%s-%s" .model .table }}
{{- include "wearcast.cronJob" (dict "root" $ "component" "scoring" "job" . "name" $name "command" $command) }}
{{- end }}
{{- end }}
