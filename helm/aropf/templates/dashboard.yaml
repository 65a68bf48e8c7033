{{- if .Values.monitoring.dashboard.enabled }}
apiVersion: v1
kind: ConfigMap
metadata: {{- include "aropf.metadata" (list . "server" "-dashboard") | nindent 2 }}
    {{- with .Values.monitoring.dashboard.labels }}{{ toYaml . | nindent 4 }}{{ end }}
data:
  aropf.json: {{ .Files.Get "files/dashboard.json" | quote }}
{{- end }}
