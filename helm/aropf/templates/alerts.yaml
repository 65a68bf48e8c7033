{{- $alerts := .Values.monitoring.alerts }}
{{- if $alerts.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata: {{- include "aropf.metadata" (list . "server" "") | nindent 2 }}
    {{- with .Values.monitoring.labels }}{{ toYaml . | nindent 4 }}{{ end }}
spec:
  {{- /* The file works as it is without Kubernetes. Here it watches this release alone. */}}
  {{- .Files.Get "files/alerts.yaml"
      | replace `job="aropf"` (printf "job=%q, namespace=%q" (include "aropf.name" .) .Release.Namespace)
      | replace `feed=~".*"` (printf "feed=~%q" $alerts.feeds)
      | replace "900 # staleSeconds" (toJson $alerts.staleSeconds)
      | replace "30 # slowSeconds" (toJson $alerts.slowSeconds)
      | fromYaml | toYaml | nindent 2 }}
{{- end }}
