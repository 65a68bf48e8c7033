{{- $counts := dict "server" (include "aropf.mostReplicas" .) }}
{{- if .Values.envoy.enabled }}{{ $_ := set $counts "envoy" .Values.envoy.replicaCount }}{{ end }}
{{- range $component, $count := $counts }}
{{- if and $.Values.disruptionBudget.enabled (gt (int $count) 1) }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {{- include "aropf.metadata" (list $ $component (print "-" $component)) | nindent 2 }}
spec:
  maxUnavailable: {{ $.Values.disruptionBudget.maxUnavailable }}
  selector:
    matchLabels: {{- include "aropf.selector" (list $ $component) | nindent 6 }}
{{- end }}
{{- end }}
