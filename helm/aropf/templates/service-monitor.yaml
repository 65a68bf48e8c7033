{{- $monitor := .Values.monitoring.serviceMonitor }}
{{- if $monitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata: {{- include "aropf.metadata" (list . "server" "") | nindent 2 }}
    {{- with .Values.monitoring.labels }}{{ toYaml . | nindent 4 }}{{ end }}
spec:
  selector:
    matchLabels: {{- include "aropf.selector" (list . "server") | nindent 6 }}
  endpoints:
    - port: http
      interval: {{ $monitor.interval }}
      relabelings:
        - {action: replace, targetLabel: job, replacement: {{ include "aropf.name" . }}}
      {{- if .Values.tokens.enabled }}
      authorization:
        credentials: {name: {{ quote $monitor.tokenSecretName }}, key: token}
      {{- end }}
      {{- if .Values.tls.enabled }}
      scheme: https
      tlsConfig:
        serverName: {{ include "aropf.serverName" . | quote }}
        ca:
          secret: {name: {{ quote .Values.tls.secretName }}, key: ca.crt}
        {{- with $monitor.clientCertSecretName }}
        cert:
          secret: {name: {{ quote . }}, key: tls.crt}
        keySecret: {name: {{ quote . }}, key: tls.key}
        {{- end }}
      {{- end }}
{{- end }}
