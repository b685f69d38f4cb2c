{{/*
This gives the replica count that an autoscaled Deployment must state, or nothing if it need not.

An autoscaled Deployment should state no count. But when an upgrade removes a count that the last
revision stated, Kubernetes resets it to 1. So the chart states the cluster's current count for as
long as removing it would do that:

- With server-side apply, which is Helm 4's default, that is until the autoscaler first changes
  the count and so takes the field over.
- With client-side apply, as in Helm 3, that is for good.

`helm template` cannot look at the cluster, so it never states a count.
*/}}
{{- define "wearcast.heldReplicas" -}}
{{- $name := include "wearcast.fullname" . }}
{{- $deployment := lookup "apps/v1" "Deployment" .Release.Namespace $name }}
{{- if $deployment }}
{{- $turningOn := not (lookup "autoscaling/v2" "HorizontalPodAutoscaler" .Release.Namespace $name) }}
{{- $heldBefore := dig "metadata" "annotations" "wearcast/holds-replicas" "" $deployment }}
{{- $takenOver := false }}
{{- range $deployment.metadata.managedFields }}
{{- /* Helm's entry is known by the selector, since the tools that embed Helm use their own names. */}}
{{- $owned := dig "fieldsV1" "f:spec" dict . }}
{{- if and (eq .operation "Apply") (hasKey $owned "f:selector") }}
{{- $takenOver = not (hasKey $owned "f:replicas") }}
{{- end }}
{{- end }}
{{- if not $takenOver }}
{{- if $turningOn }}
{{- /* An autoscaler leaves a Deployment of no replicas alone, so it is given one to start from. */}}
{{- max 1 $deployment.spec.replicas }}
{{- else if $heldBefore }}
{{- $deployment.spec.replicas }}
{{- end }}
{{- end }}
{{- end }}
{{- end }}
