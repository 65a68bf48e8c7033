{{- /* Takes a port and its peers. A rule with no peers would admit everyone. */ -}}
{{- define "aropf.admit" -}}
{{- if last . }}
- ports: [{port: {{ first . }}}]
  from: {{- toYaml (last .) | nindent 4 }}
{{- end }}
{{- end -}}

{{- $policy := .Values.networkPolicy }}
{{- if $policy.enabled }}
{{- $callers := $policy.clients }}
{{- if .Values.envoy.enabled }}
{{- $envoy := include "aropf.selector" (list . "envoy") | fromYaml }}
{{- $callers = list (dict "podSelector" (dict "matchLabels" $envoy)) }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "aropf.metadata" (list . "envoy" "-envoy") | nindent 2 }}
spec:
  podSelector:
    matchLabels: {{- toYaml $envoy | nindent 6 }}
  policyTypes: [Ingress]
  ingress: {{- include "aropf.admit" (list "grpc" $policy.clients) | default "[]" | indent 4 }}
{{- end }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "aropf.metadata" (list . "server" "-server") | nindent 2 }}
spec:
  podSelector:
    matchLabels: {{- include "aropf.selector" (list . "server") | nindent 6 }}
  policyTypes: [Ingress{{ if $policy.egress }}, Egress{{ end }}]
  {{- $rules := print (include "aropf.admit" (list "grpc" $callers)) (include "aropf.admit" (list "http" $policy.observers)) }}
  ingress: {{- $rules | default "[]" | indent 4 }}
  {{- with $policy.egress }}
  egress:
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}
