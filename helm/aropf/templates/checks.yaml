{{- /* Values that fit the schema, and would not work together. */ -}}
{{- with .Values -}}
{{- if and (gt (include "aropf.mostReplicas" $ | int) 1) (not .store.postgres.url) -}}
  {{- fail "SQLite serves one replica: set store.postgres.url for more, or for autoscaling" -}}
{{- end -}}
{{- if and .autoscaling.enabled (gt (int .autoscaling.minReplicas) (int .autoscaling.maxReplicas)) -}}
  {{- fail "autoscaling.minReplicas is above autoscaling.maxReplicas" -}}
{{- end -}}
{{- if regexMatch "^[^/]*//[^/@]*:[^/]*@|[?&]password=" .store.postgres.url -}}
  {{- fail "store.postgres.url holds a password: use store.postgres.passwordSecretName" -}}
{{- end -}}
{{- if and .store.postgres.passwordSecretName (not .store.postgres.url) -}}
  {{- fail "store.postgres.passwordSecretName needs store.postgres.url" -}}
{{- end -}}
{{- if and .tls.clientCaSecretName (not .tls.enabled) -}}
  {{- fail "tls.clientCaSecretName needs tls.enabled" -}}
{{- end -}}
{{- if not (or .allowInsecure (and .tls.enabled (or .tokens.enabled .tls.clientCaSecretName))) -}}
  {{- fail "the server needs TLS with tokens or client certificates, or else allowInsecure" -}}
{{- end -}}
{{- $monitor := .monitoring.serviceMonitor -}}
{{- if and $monitor.enabled .tls.clientCaSecretName (not $monitor.clientCertSecretName) -}}
  {{- fail "mutual TLS needs monitoring.serviceMonitor.clientCertSecretName" -}}
{{- end -}}
{{- end -}}
